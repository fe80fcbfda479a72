"""What a fit of a formula gives."""
