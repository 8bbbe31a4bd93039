"""The planner's desk: bringing the plan to what a sheet says, and questions about what would happen."""
