"""One Newton step: the weighted matrix, its factors, and the coupled or decoupled solution."""
