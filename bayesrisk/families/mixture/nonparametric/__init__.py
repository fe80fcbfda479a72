"""The estimator that assumes no shape for the types' distributions."""
