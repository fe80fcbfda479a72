"""What a fit reports: its results, tables, plots and descriptions."""
