"""Checks of the data and the model before a fit, and of the estimates after it."""
