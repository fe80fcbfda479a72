"""What to doubt about a fit, and what to try next."""
