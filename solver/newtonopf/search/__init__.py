"""Ways to find the binding set: the barrier, and the paper's Algorithms I, II and III."""
