"""The Numba machinery: structs, and how kernels are compiled and cached."""
