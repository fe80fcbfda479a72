"""The simulated market of the paper's Monte Carlo study."""
