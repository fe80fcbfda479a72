"""What follows from a fit: predictions, rates of substitution, tables, plots and descriptions."""
