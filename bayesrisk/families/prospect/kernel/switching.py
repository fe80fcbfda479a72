"""The likelihood of a price list whose lines share one error, and its gradient.

With one error e, a person takes B on the lines where e is below B's lead. So a list's answer says that e lies between
two leads, and its probability is the gap

    P(B on the first line where B was taken) - P(B on the last line where A was taken).

Those are the two lines whose choices are least probable, which is how they are found. For someone who never switches
there is one such line, and the other term is 0.
"""

import math

from bayesrisk.arrays import Array
from bayesrisk.families.prospect.kernel.layout import Design
from bayesrisk.inference.jit.simd import compiled

LEAST_LOG_RATIO = 1e-12
"""The two terms' log ratio counts as at least this, so that a switch which no error explains has a finite cost."""


@compiled
def _gap(answers: Array, cells: Array) -> tuple[int, int, float]:
    """The cells of the gap's two terms, and the log of their ratio. A line's two cells differ in their last bit.

    The gap can be written in the probabilities of A or in those of B. The smaller ones keep more digits.
    """
    with_a, with_b, odds_a, odds_b = -1, -1, math.inf, math.inf
    for n in range(len(cells)):
        cell = int(cells[n])
        log_odds = answers[cell] - answers[cell ^ 1]
        if math.isnan(log_odds):
            return cell, -1, math.inf
        if cell & 1 and log_odds <= odds_b:
            with_b, odds_b = cell, log_odds
        elif not cell & 1 and log_odds <= odds_a:
            with_a, odds_a = cell, log_odds
    if with_a < 0 or with_b < 0:
        return max(with_a, with_b), -1, math.inf
    larger, smaller = (with_a, with_b ^ 1) if answers[with_a] < answers[with_b] else (with_b, with_a ^ 1)
    return larger, smaller, answers[larger] - answers[smaller]


@compiled
def add_lists(answers: Array, cells: Array, design: Design, out: Array) -> None:
    """Each person's log-likelihood, from one class's log probabilities by lottery."""
    starts, person = design.list_starts, 0
    out.fill(0.0)
    for n in range(len(starts) - 1):
        while starts[n] >= design.starts[person + 1]:
            person += 1
        larger, _, log_ratio = _gap(answers, cells[starts[n] : starts[n + 1]])
        out[person] += answers[larger] + math.log(-math.expm1(-max(log_ratio, LEAST_LOG_RATIO)))


@compiled
def pull_lists(by_person: Array, answers: Array, cells: Array, design: Design, out: Array) -> None:
    """Add to the gradient in those log probabilities what follows from that in each person's log-likelihood."""
    starts, person = design.list_starts, 0
    for n in range(len(starts) - 1):
        while starts[n] >= design.starts[person + 1]:
            person += 1
        larger, smaller, log_ratio = _gap(answers, cells[starts[n] : starts[n + 1]])
        out[larger] += by_person[person]
        if smaller >= 0 and log_ratio > LEAST_LOG_RATIO:
            slope = by_person[person] / math.expm1(log_ratio)
            out[larger] += slope
            out[smaller] -= slope
