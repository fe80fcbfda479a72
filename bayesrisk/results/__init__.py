"""Estimate, Posterior and the file that holds a run."""
