"""The split of the variance into its permanent and its other parts, under each of the two models."""
