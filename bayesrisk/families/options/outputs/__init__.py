"""The family's results, tables, plots and descriptions."""
