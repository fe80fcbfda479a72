"""What a fit gives: results, tables, plots, predictions and simulations."""
