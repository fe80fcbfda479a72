"""Lay a posterior's modes over one another, so that NUTS samples all of them at once.

This is the Warp-U transformation of Wang, Jones and Meng (2022). Mode k has a centre m[k] and a root L[k] of its
covariance, and a standard position z stands for m[k] + L[k] z in each. With p the posterior density and r[k] the share
of it that belongs to mode k at a position, the layer of that mode is p r[k] |L[k]| at m[k] + L[k] z.

NUTS samples z from the sum of the layers, which has one hump. Each draw then picks a mode in proportion to the layers,
and that makes it an exact draw from p. Poor centres and roots slow the sampler down, but do not bias it.

The shares are those of a mixture of Student's t densities, whose heavy tails keep the borders between modes gentle. It
includes the modes' relabelled copies, so that the chains keep to one copy of each.
"""

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.density.callback import Callback
from bayesrisk.inference.jit.sources import fingerprint
from bayesrisk.inference.modes import layers
from bayesrisk.inference.modes.peaks import Peaks
from bayesrisk.inference.normals import Normal

_PROBES, _REACH, _NEGLIGIBLE = 200, 3.0, -12.0  # a rival is dropped if its log share is so low within so many sd
_MOST_RIVALS = 100


class Overlay:
    def __init__(self, peaks: Peaks, modes: list[Normal]) -> None:
        self.modes, inner = modes, peaks.surface.density.callback
        copies = [
            Normal(matrix @ mode.centre + shift, matrix @ mode.root, mode.log_mass)
            for matrix, shift in zip(*peaks.relabellings, strict=True)
            for mode in modes
        ]
        rivals = [_rivals(mode, copies[:k] + copies[k + 1 :]) for k, mode in enumerate(modes)]
        self._inputs = [
            np.array([inner.compiled.address, inner.table.ctypes.data], dtype=np.int64),
            np.array([mode.centre for mode in modes]),
            np.array([mode.root for mode in modes], order="C"),
            np.array([mode.log_volume + peaks.log_copies(mode.centre) for mode in modes]),
            np.cumsum([0, *(len(heights) for _, _, heights in rivals)], dtype=np.int64),
            *(np.ascontiguousarray(np.concatenate(arrays)) for arrays in zip(*rivals, strict=True)),
        ]
        self.callback = Callback(layers.log_density, fingerprint(layers.__name__), self._inputs)

    def unfold(self, standard: Array, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """For draws of z by (chain, draw): their positions, their modes, and the probability of each mode."""
        rows = standard.reshape(-1, standard.shape[-1])
        logs = np.array([layers.log_layers(z, *self._inputs)[0] for z in np.ascontiguousarray(rows)])
        chosen = (logs + rng.gumbel(size=logs.shape)).argmax(axis=1)
        positions = np.empty_like(rows)
        for k, mode in enumerate(self.modes):
            positions[chosen == k] = mode.place(rows[chosen == k])
        chances = np.exp(logs - np.logaddexp.reduce(logs, axis=1, keepdims=True))
        grid = standard.shape[:2]
        return positions.reshape(standard.shape), chosen.reshape(grid), chances.reshape(*grid, -1)


def _rivals(mode: Normal, others: list[Normal]) -> tuple[Array, Array, Array]:
    """Those that claim some of its neighbourhood: the maps from its z to theirs, and their heights beside its own."""
    size, log_kernel = len(mode.centre), layers.log_kernel.py_func
    probes = np.random.default_rng(0).standard_normal((_PROBES, size)) * np.linspace(0, _REACH, _PROBES)[:, None]
    own, places = log_kernel(np.square(probes).sum(axis=1), size), mode.place(probes)
    heights = np.array([other.log_height - mode.log_height for other in others])
    claims = heights + [(log_kernel(other.squares(places), size) - own).max() for other in others]
    kept = np.argsort(-claims, kind="stable")[: np.clip((claims > _NEGLIGIBLE).sum(), 1, _MOST_RIVALS)]
    matrices = [others[n].whitening @ mode.root for n in kept]
    shifts = [others[n].whitening @ (mode.centre - others[n].centre) for n in kept]
    return np.array(matrices), np.array(shifts), heights[kept]
