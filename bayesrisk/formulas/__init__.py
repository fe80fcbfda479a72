"""Scalar formulas, from which their graphs, their NumPy forms, their slopes and their equations are derived.

A formula is a plain Python function of single numbers, written with arithmetic and the functions of ``operations.py``:

    def prelec(p, gamma, delta):
        return exp(-delta * (-log(p)) ** gamma)

Called with arrays, it computes with NumPy. Called with PyTensor's variables, it builds a graph. Called with symbols, it
gives an ``Expression``, which ``slopes.py`` differentiates, ``text.py`` prints, and ``inference/jit/loops.py``
compiles. Only ``from_graph.py`` imports PyTensor before it is given a graph.
"""

from bayesrisk.formulas import operations as operations
