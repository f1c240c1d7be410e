"""What a study monitors, how its units respond, and where it adds load or generation."""
