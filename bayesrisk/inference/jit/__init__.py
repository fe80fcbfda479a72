"""What the families' Numba kernels share: their compilation, arithmetic, generated loops and an optimiser."""
