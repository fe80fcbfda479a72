"""Records of theory, with one formula each: value functions, weighting functions and errors of choice."""
