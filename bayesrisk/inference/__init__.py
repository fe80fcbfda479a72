"""Estimation and sampling, written once for all families.

Only ``compat``, ``density``, ``distributions``, ``nuts``, ``ops``, ``richardson_green`` and ``transforms`` import
PyMC, PyTensor or nutpie. They are imported where they are used, so that maximum likelihood never waits for them.
"""
