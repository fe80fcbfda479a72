"""Forecasts one step ahead and out of sample, and tests of them."""
