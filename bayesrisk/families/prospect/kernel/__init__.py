"""The likelihood of answers at given tastes, in Numba, with its analytic gradient.

``layout`` describes the arrays. ``curves`` and ``tasks`` give each class's answers, and ``sums``, ``switching`` and
``errors`` their fit to each person's. The family's ``sweep.py`` composes these with classes, covariates and people's
own parameters.
"""
