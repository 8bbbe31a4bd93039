"""The service with a simulated plant on a fast clock."""
