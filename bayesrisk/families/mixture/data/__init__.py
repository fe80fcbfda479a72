"""From the user's table to a checked panel and back, and the design that follows from it."""
