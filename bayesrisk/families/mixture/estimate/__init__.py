"""Maximum likelihood for the two models: starts, M steps and profile likelihoods; and the number of components."""
