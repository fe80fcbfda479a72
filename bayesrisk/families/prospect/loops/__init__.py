"""How the equations of ``likelihood.py`` are run. Nothing here holds a formula of the theory.

``tasks`` finds the distinct amounts, probabilities and tasks. An engine applies formulas to those: ``program`` lists
generated loops for the ``kernel`` to run, and ``graph`` builds the same likelihood in PyTensor.
"""
