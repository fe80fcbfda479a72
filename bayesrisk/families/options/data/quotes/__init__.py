"""From a user's quotes to a risk-neutral distribution for each chain."""
