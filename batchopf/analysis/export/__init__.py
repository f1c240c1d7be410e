"""One scenario of a run as a case that other tools can solve."""
