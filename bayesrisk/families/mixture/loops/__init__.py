"""The compiled likelihoods: each model's generated loops and layout, and the Numba kernel that runs over them."""
