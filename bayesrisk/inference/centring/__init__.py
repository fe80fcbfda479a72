"""Coordinates in which the posterior of a hierarchy is nearly a standard normal.

In the PyMC model, a person's shifts are b = S z: standard normal deviations z, times a matrix S of the population's
spreads and correlations. NUTS is slow in z, since those whose answers say much must all move whenever the population's
mean or spread does. It would be slow in b too, because of those whose answers say little.

So each person's log-likelihood is approximated by a quadratic, -b'Hb / 2 + b'h, where h is linear in the population's
parameters. Given those, b is then normal with the precision H + (SS')^-1, and the sampler moves its standard normal
residuals. That centres each person by as much as their data says. It is only a change of variables, with its Jacobian,
so a poor approximation slows the chains and does not change the posterior. Where it is far off, or after the
chains have diverged, NUTS moves in z.

``shares.py`` is a change of variables of the same kind for a mixture, whose classes may be nearly empty. ``scales.py``
is one for a hierarchy whose deviations are integrated out.
"""
