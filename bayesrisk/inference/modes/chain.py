"""One chain of the compiled moves, in blocks between which it can be stopped."""

from dataclasses import dataclass
from threading import Event

import numpy as np
from scipy.special import softmax

from bayesrisk.arrays import Array
from bayesrisk.inference.modes import kernel
from bayesrisk.inference.normals import Normal

_BLOCK = 50


@dataclass(frozen=True)
class Chain:
    density: kernel.Density
    proposal: kernel.Proposal
    start: Array
    tries: int
    """The number of tries to jump, for each draw."""
    order: int = 0

    @classmethod
    def within(cls, density: kernel.Density, peak: Normal) -> "Chain":
        """A chain that begins at a peak, and never jumps."""
        return cls(density, proposal([peak], np.ones((1, 1))), peak.centre, 0)

    def sample(
        self, warm_up: int, size: int, target_accept: float, rng: np.random.Generator, stop: Event
    ) -> tuple[Array, Array]:
        """Positions, and the kernel's ``STATISTICS``, with a row for each draw."""
        x, order, pieces = self.start.copy(), self.order, len(self.proposal.weights)
        steps, tuned = np.full(pieces, (1 - target_accept) ** 0.5 * len(x) ** -0.25), np.zeros(pieces)
        for target, length in ((target_accept, warm_up), (0.0, size)):
            blocks = []
            for begun in range(0, length, _BLOCK):
                if stop.is_set():
                    raise KeyboardInterrupt
                options = steps, tuned, target, self.tries, min(_BLOCK, length - begun), rng
                positions, statistics, order = kernel.advance(self.density, self.proposal, x, order, *options)
                x = positions[-1].copy()
                blocks.append((positions, statistics))
        return np.vstack([block[0] for block in blocks]), np.vstack([block[1] for block in blocks])


def proposal(pieces: list[Normal], orders: Array) -> kernel.Proposal:
    names = ("centre", "root", "whitening", "log_height")
    arrays = [np.array([getattr(piece, name) for piece in pieces], order="C") for name in names]
    return kernel.Proposal(softmax([piece.log_mass for piece in pieces]), np.array(orders, order="C"), *arrays)
