"""What a user should hear about the data before a fit, and about the components after it."""
