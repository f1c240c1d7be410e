"""Symmetric indefinite block-sparse matrices: ordering, factors and their updates."""
