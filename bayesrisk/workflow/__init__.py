"""What works on a result of any family."""
