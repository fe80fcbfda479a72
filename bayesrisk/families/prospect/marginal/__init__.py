"""The marginal posterior of a hierarchy with one deviation a person, which ``people/quadrature`` integrates out.

A deviation is a person's standardised random effect. A few price lists say only that the person's parameter lies
between two values, so with small errors the likelihood is nearly a step function of the deviation. The steps move with
the population's mean and spread, and their steepness depends on ``noise``. Given the deviations, NUTS can then move
none of those three parameters. With the deviations integrated out, the posterior is smooth.
"""
