"""The problem as the iteration sees it: unknowns, equations, limits and their derivatives."""
