"""The parameters: their names, ranges and priors, and their places in theta."""
