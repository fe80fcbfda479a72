"""Checks of a model before and after its fit, and tests of expected utility."""
