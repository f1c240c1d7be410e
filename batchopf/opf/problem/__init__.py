"""A case and its options into the solver's problem."""
