"""What a fit gives: results, tables, plots, forecasts, simulated returns, and the model in words."""
