"""The family's kernel: a program's stages, and then the mixing of classes that ``people/kernel.py`` describes.

Its data are the arrays of ``Code``, of ``Responses`` and of ``Totals``, in a plain tuple, which Numba recognises fast.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.prospect.loops import stages, variances
from bayesrisk.families.prospect.loops.stages import Code
from bayesrisk.families.prospect.loops.sums import Responses
from bayesrisk.inference.jit.linking import glue
from bayesrisk.inference.jit.simd import compiled, store
from bayesrisk.people.kernel import FIXED_MEMBERSHIPS, LOG_SHARES, Mixing, entry_points, mix

SUMS, XI, TERMS = range(3)
RESPONSES, TOTALS = len(Code._fields), len(Code._fields) + len(Responses._fields)
"""Where those arrays begin in the data."""


class Totals(NamedTuple):
    """How people's log-likelihoods follow from the stages. A program that only predicts has none of this."""

    places: Array
    """For each class, where its SUMS, XI and TERMS begin in the memory. All lie by (error group, person)."""
    sizes: Array
    """The number of answers by (error group, person)."""
    constants: Array
    """The constant of each person's log-likelihood."""
    pause: Array
    """Two numbers: how many stages come before the error scales xi are set, and the least xi. It is empty unless xi is
    concentrated out, as by maximum likelihood."""
    xi: Array
    """Any values at which xi is then held, by (error group, person)."""


@compiled
def evaluate(profile_values: Array, mixing: Mixing, data: tuple[Array, ...]) -> tuple[Array, Array]:
    """The gradient in ``profile_values``, if that is wanted, and the memory with all results of the stages."""
    code, responses, totals = Code(*data[:RESPONSES]), Responses(*data[RESPONSES:TOTALS]), Totals(*data[TOTALS:])
    (groups, people), gradient = totals.sizes.shape, np.empty(profile_values.shape)
    memory, slopes = stages.begin(profile_values.reshape((len(profile_values), -1)), code)
    pause = int(totals.pause[0]) if len(totals.pause) else len(code.stages)
    stages.forward(code.stages[:pause], code, responses, memory, slopes)
    if len(totals.pause):
        _set_xi(memory, totals, mixing)
        stages.forward(code.stages[pause:], code, responses, memory, slopes)
    if not people:
        return gradient, memory

    logs = np.empty((len(profile_values), people))
    for k in range(len(profile_values)):
        store(totals.constants, logs[k])
        for d in range(groups):
            terms = memory[k, totals.places[k, TERMS] + d * people :]
            for i in range(people):
                logs[k, i] += terms[i]
    if mix(logs, 0, mixing):
        by_memory = np.zeros(memory.shape)
        for k in range(len(profile_values)):
            for d in range(groups):
                store(logs[k], by_memory[k, totals.places[k, TERMS] + d * people :])
        stages.backward(code, responses, memory, slopes, by_memory)
        for k in range(len(profile_values)):
            store(by_memory[k, : profile_values[k].size], gradient[k].reshape(-1))
    return gradient, memory


@compiled
def _set_xi(memory: Array, totals: Totals, mixing: Mixing) -> None:
    """Unless it is held, each xi is at its best for the likelihood, or for EM's Q. So it needs no gradient."""
    sizes, xi = totals.sizes, totals.xi.ravel().copy()
    if not len(xi):
        sums, least = np.empty((len(memory), *sizes.shape)), totals.pause[1] ** 2
        for k in range(len(memory)):
            store(memory[k, totals.places[k, SUMS] :][: sizes.size], sums[k].reshape(-1))
        if len(mixing[FIXED_MEMBERSHIPS]):
            xi = variances.weighted_variances(sums, sizes, mixing[FIXED_MEMBERSHIPS], least).ravel()
        else:
            xi = variances.best_variances(sums, sizes, mixing[LOG_SHARES], least).ravel()
        for n in range(len(xi)):
            xi[n] = math.sqrt(xi[n])
    for k in range(len(memory)):
        store(xi, memory[k, totals.places[k, XI] :])


@glue
def value_and_gradient(profile_values: Array, mixing: Mixing, data: tuple[Array, ...]) -> Array:
    return evaluate(profile_values, mixing, data)[0]


terms, total, pullback = entry_points(value_and_gradient)
