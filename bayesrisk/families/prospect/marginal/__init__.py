"""The marginal posterior of a hierarchy with one deviation a person, which ``people/quadrature`` integrates out.

A few price lists say only that a person's taste lies between two values. With small errors those are walls in the
person's deviation, which move with the population's mean and spread, and whose steepness ties every deviation to
``noise``. NUTS can then move none of the three. Without the deviations, the posterior is smooth.
"""
