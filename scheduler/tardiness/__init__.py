"""The tuned IEDA for a list of jobs: its seed rules and its local searches."""
