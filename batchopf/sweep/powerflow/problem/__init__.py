"""A state and its contingencies, in the power flow's terms."""
