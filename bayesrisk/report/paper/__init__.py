"""Several fits side by side, as one table or one plot for a paper."""
