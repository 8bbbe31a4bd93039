"""Names from earlier releases that the planner itself no longer uses. Each calls the timeline."""
