"""What a planner asks. Each module or folder answers one question."""
