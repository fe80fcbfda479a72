"""What the chains have shown about the peaks: which of them lie in one connected mode, and that mode's shape."""

import numpy as np
from scipy.special import chdtri

from bayesrisk.arrays import Array, thinning
from bayesrisk.inference.modes.peaks import Peaks
from bayesrisk.inference.normals import Normal

# Two peaks are connected if the chains pass between them so often. Independent draws would enter the lighter one about
# as often as they lie in it, and a share of that is enough.
_FEWEST_PASSAGES, _ENOUGH_PASSAGES, _SHARE_OF_DRAWS = 4, 150, 0.3
_OUTSIDE = 1e-4  # a draw that is less likely than this under its nearest peak belongs to none
_MOST_DRAWS = 4000  # of an attempt, for the shapes
_DIRECTIONS = 12  # a peak's sharpest, which come last in its whitening
_DRAWS_IN_ONE = 5  # how many draws count as one independent one, beside Laplace's approximation

Mode = list[Normal]
"""Peaks that are connected, the heaviest first."""


class Survey:
    """The posterior's peaks, and what the draws so far show about them.

    It keeps the draws of every attempt, so that no later one loses a mode that an earlier one found.
    """

    def __init__(self, peaks: Peaks) -> None:
        self.peaks = peaks
        self._seen: list[Array] = []
        self._plain: Array | None = None

    def starts(self) -> Array:
        """Starting positions for the chains: a row for each peak that may have some mass."""
        found = self.peaks.found
        return np.array([found[0].x] if len(found) == 1 else [peak.centre for peak in self.peaks.weighty()])

    def add(self, positions: Array, *, plain: bool = False) -> None:
        """Add draws, by (chain, draw, coordinate). Those of ``plain`` NUTS show between which peaks it can pass."""
        self._seen.append(positions[:, thinning(positions[..., 0].size, _MOST_DRAWS)].reshape(-1, positions.shape[-1]))
        self._plain = positions if plain else self._plain

    def explore(self, positions: Array) -> None:
        """Look for further peaks, from the draws of each chain that the known ones explain worst, and from its last."""
        known = self.peaks.weighty()
        for chain in positions[:, thinning(positions.shape[1], _MOST_DRAWS // len(positions))]:
            squares = self._nearest(known, chain)[2]
            self.peaks.climb_from(chain[[squares.argmax(), squares.argsort()[int(0.97 * len(chain))], -1]])

    def modes(self) -> list[Mode]:
        """The separate modes, each a group of connected peaks. The list is empty if all peaks are connected."""
        if len(self.peaks.found) == 1 or len(peaks := self.peaks.weighty()) == 1 or self._plain is None:
            return []
        groups = self._groups(peaks, self._plain)
        return [[peaks[n] for n in sorted(group)] for group in groups] if len(groups) > 1 else []

    def mode_of(self, modes: list[Mode], positions: Array) -> Array:
        """For each position, along the last axis, the number of the mode that has its likeliest peak."""
        return self._assigned(modes, positions.reshape(-1, positions.shape[-1]))[0].reshape(positions.shape[:-1])

    def shapes(self, modes: list[Mode]) -> list[tuple[Normal, Array]]:
        """Each mode's shape, and all its draws so far."""
        numbers, aligned = self._assigned(modes, np.vstack(self._seen))
        return [(_shaped(mode[0], aligned[numbers == n]), aligned[numbers == n]) for n, mode in enumerate(modes)]

    def _assigned(self, modes: list[Mode], positions: Array) -> tuple[Array, Array]:
        nearest, aligned, _ = self._nearest([peak for mode in modes for peak in mode], positions)
        return np.repeat(np.arange(len(modes)), list(map(len, modes)))[nearest], aligned

    def _nearest(self, peaks: list[Normal], positions: Array) -> tuple[Array, Array, Array]:
        """Each position's likeliest peak, the position under that peak's labels, and its squared distance.

        Most orders of the classes are far off along a peak's few sharpest directions alone. The whole distance is
        at least that far, so it is computed only for the positions that the peak could still win. That does not hold
        for angles, which may be whole turns away.
        """
        best, nearest = np.full(len(positions), -np.inf), np.zeros(len(positions), dtype=int)
        aligned, squares = positions.copy(), np.zeros(len(positions))
        sharpest = np.array([peak.whitening[-_DIRECTIONS:] for peak in peaks])
        centres, columns = np.array([peak.centre for peak in peaks]), np.ascontiguousarray(positions.T)
        if wrapped := self.peaks.wrapped:
            sharpest = np.zeros_like(sharpest)
        for matrix, shift in zip(*self.peaks.relabellings, strict=True):
            gaps = np.tensordot(sharpest @ matrix, columns, 1)
            gaps += sharpest @ (shift - centres)[..., None]
            for n, (peak, least) in enumerate(zip(peaks, np.einsum("pdn,pdn->pn", gaps, gaps), strict=True)):
                rows = np.flatnonzero(peak.log_height - least / 2 > best)
                moved = positions[rows] @ matrix.T + shift
                distances = peak.squares(moved := wrapped(moved, peak.centre) if wrapped else moved)
                better = peak.log_height - distances / 2 > best[rows]
                won = rows[better]
                nearest[won], aligned[won], squares[won] = n, moved[better], distances[better]
                best[won] = peak.log_height - distances[better] / 2
        return nearest, aligned, squares

    def _groups(self, peaks: list[Normal], chains: Array) -> list[list[int]]:
        """Join the two best-connected groups of peaks, for as long as any two are connected."""
        passages, visits = np.zeros((len(peaks), len(peaks))), np.zeros(len(peaks))
        for chain in chains:
            nearest, _, squares = self._nearest(peaks, chain)
            path = nearest[squares < chdtri(chain.shape[1], _OUTSIDE)]
            np.add.at(passages, (path[:-1], path[1:]), 1)
            visits += np.bincount(path, minlength=len(peaks))
        expected = np.exp([peak.log_mass for peak in peaks]) * chains[..., 0].size
        groups = [[n] for n in range(len(peaks))]
        while len(groups) > 1:
            members = np.array([np.isin(range(len(peaks)), group) for group in groups], dtype=float)
            sizes = np.maximum(members @ visits, members @ expected)
            needed = (_SHARE_OF_DRAWS * np.minimum.outer(sizes, sizes)).clip(_FEWEST_PASSAGES, _ENOUGH_PASSAGES)
            ratios = np.triu(members @ (passages + passages.T) @ members.T / needed, 1)
            if ratios.max() < 1:
                break
            first, second = np.unravel_index(ratios.argmax(), ratios.shape)
            groups[first] += groups.pop(second)
        return groups


def _shaped(peak: Normal, draws: Array) -> Normal:
    """The moments of a mode's draws. Where those are few, the shape of its peak counts for more."""
    distinct = len(np.unique(draws[:, 0])) / _DRAWS_IN_ONE
    if distinct < 2:
        return peak
    share = distinct / (distinct + 2 * draws.shape[1])
    centre = share * draws.mean(axis=0) + (1 - share) * peak.centre
    covariance = share * np.atleast_2d(np.cov(draws, rowvar=False)) + (1 - share) * peak.covariance
    return Normal.of(centre, covariance, peak.log_mass)
