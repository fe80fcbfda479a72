"""The compiled likelihood. ``generated.py`` derives loops from the formulas, and ``kernel.py`` runs them in turn."""
