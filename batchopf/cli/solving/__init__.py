"""The commands that start, solve and follow a study."""
