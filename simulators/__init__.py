"""The simulated plant. It shares no physics with the planner."""
