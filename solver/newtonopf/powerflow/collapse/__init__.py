"""Power flows that Newton's method does not solve, and the least relief that gives them a solution."""
