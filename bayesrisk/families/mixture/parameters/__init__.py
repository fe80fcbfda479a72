"""The two models' parameters: their names, ranges and priors."""
