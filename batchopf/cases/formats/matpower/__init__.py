"""MATPOWER's case files and matrices, in and out."""
