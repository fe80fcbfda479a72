"""How the equations of ``likelihood.py`` are run. Only sums over outcomes and answers are written out here.

``tasks`` finds the distinct amounts, probabilities and tasks. An engine applies formulas to those: ``program`` lists
generated loops for the ``kernel`` to run, and ``graph`` builds the same likelihood in PyTensor.
"""
