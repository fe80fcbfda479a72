"""Integrate one deviation out of a person's likelihood by adaptive quadrature, for answers that bound an error.

A switch in a price list, a choice between two options and an interval all say that a standardised error lies between
two thresholds, of which one may be infinite. The thresholds depend on the person's deviation z, which is a standard
normal random effect. So the person's marginal likelihood is

    integral of phi(z) * product over answers of (F(upper(z)) - F(lower(z))) dz,

where F is the error's distribution function. As the errors vanish, each factor becomes a step in z, but the thresholds
stay smooth. So a family computes them at a few fixed knots, and they are interpolated between those. The panels of the
quadrature, which are the subintervals of z that get a Gauss-Legendre rule each, then narrow around each step, wherever
it is and however sharp.
"""
