"""The planner's process: when plans are released, what twins know then, and when a plan is ready."""
