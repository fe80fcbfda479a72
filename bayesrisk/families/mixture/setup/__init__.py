"""The two models of a panel, the types alone and the earnings process, with their arrays and parameters."""
