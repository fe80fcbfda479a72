"""How people differ, once for all families: by latent classes, by covariates, and by deviations of their own."""
