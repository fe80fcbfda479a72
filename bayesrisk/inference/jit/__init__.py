"""What the families' Numba kernels share: how they are compiled, their arithmetic, and an optimiser."""
