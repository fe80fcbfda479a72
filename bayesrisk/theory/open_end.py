"""The number that stands for an open end. It is apart from the formulas, so that editing those recompiles no kernel."""

OPEN = 1e15
"""The threshold of an answer that has no upper one. Its negative stands for no lower one."""
