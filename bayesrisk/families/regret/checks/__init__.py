"""The checks of the data before a fit, and of the estimate after it."""
