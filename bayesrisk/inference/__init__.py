"""Estimation and sampling, written once for all families.

The modules that import PyMC, PyTensor or nutpie, such as ``density``, ``distributions`` and ``nuts``, are themselves
imported where they are used, so that maximum likelihood never waits for them.
"""
