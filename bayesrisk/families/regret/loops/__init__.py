"""The layouts of the data, and the kernels and generated loops that run over them."""
