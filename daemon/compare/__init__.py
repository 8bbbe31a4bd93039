"""Every policy on one log, beside what really happened."""
