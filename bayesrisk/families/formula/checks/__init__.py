"""Checks of the data before a fit, and the statistics by which a fit is checked."""
