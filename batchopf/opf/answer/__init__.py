"""The solver's values back into MW, prices and names."""
