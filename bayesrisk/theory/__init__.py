"""Value and probability-weighting functions. Each takes ``xp``, which is NumPy or ``pytensor.tensor``."""
