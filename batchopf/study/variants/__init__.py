"""Alternative networks that a study compares."""
