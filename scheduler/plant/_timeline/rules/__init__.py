"""One module for each rule of the plant. A rule answers questions, and records what was decided."""
