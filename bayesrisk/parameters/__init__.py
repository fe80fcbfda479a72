"""What a model's parameters are: their labels, ranges, priors and fixed cells, and what follows from those."""
