"""The Numba kernels of the likelihoods, and the layouts of the data that they run over."""
