"""Hundreds or thousands of fits from one specification: rolling windows, and Monte Carlo experiments."""
