"""AC power flows with a shared slack and Q limits, by Newton's method in vector lanes.

Nothing else in the solver calls this package, so it is compiled only when it is first used.
"""
