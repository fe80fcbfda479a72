"""The loops of one form of the model, derived from the equations in ``likelihood.py`` with every component unrolled."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.garch import likelihood
from bayesrisk.families.garch.parameters import Form
from bayesrisk.formulas.expression import Expression, as_expression, depending_on, evaluate, in_order, symbols
from bayesrisk.formulas.operations import equal, exp, fma, log, sqrt, where
from bayesrisk.formulas.slopes import pullback, slopes
from bayesrisk.inference.jit.blocks import Add, Carry, Common, Rows, Store, Sum
from bayesrisk.inference.jit.loops import Loop


class Loops(NamedTuple):
    each: tuple[Loop, ...]
    plan: Array
    """What ``kernel.py`` is given: the loops' keys, and the sizes of its layout."""


def numbered(name: str, size: int) -> list[Expression]:
    return symbols(*(f"{name} {n}" for n in range(size)))


def _vector(name: str, entries: Sequence[Any]) -> Carry:
    """The block of a vector that a loop of one element fills."""
    return Carry(dict(zip(numbered(name, len(entries)), entries, strict=True)))


def with_pullback(outputs: Sequence[Any], inputs: Sequence[Sequence[Expression]], varied: int) -> tuple[Loop, Loop]:
    """Two loops of one element. The first takes some vectors of inputs, and fills one of outputs.

    The second takes the inputs and the derivatives in the outputs, and fills a gradient for the first so many inputs.
    """
    given, by = [Common(*each) for each in inputs], numbered("by output", len(outputs))
    total = sum(weight * output for weight, output in zip(by, outputs, strict=True))
    gradients = [_vector(f"gradient {n}", slopes(total, each)) for n, each in enumerate(inputs[:varied])]
    return Loop(*given, _vector("output", outputs)), Loop(*given, Common(*by), *gradients)


class _Date:
    """The equations of one date, in x, the variances h, and symbols for the constants that depend on theta alone.

    So a constant is worked out once, and its derivative is summed over the dates before it is taken back to theta.
    """

    def __init__(self, form: Form) -> None:
        self.theta, self.sample = numbered("theta", int(np.prod(form.shape))), numbered("sample", 3)
        (self.x,), self.h = symbols("return less lags"), numbered("variance", form.components)
        self.is_linear = form.recursion.is_linear and not form.premium
        values, sample = form.values(np.reshape(np.array(self.theta), form.shape)), likelihood.Sample(*self.sample)
        e = likelihood.residual(form, values, self.x, self.h)
        steps = list(map(as_expression, likelihood.next_variances(form, values, self.h, e)))
        means, logs = likelihood.means(form, values, self.h, sample.variance_of_y), []
        for weight, mean, h in zip(values.weight, means, self.h, strict=True):
            gap = self.x - mean
            z, density = gap / sqrt(h), likelihood.log_density(form, values, gap, h)
            (density,) = evaluate([density], {z**2: gap * gap / h, z * z: gap * gap / h})  # which needs no root
            logs.append(density if form.switching else density + log(weight))
        self.is_logged = steps[0].operation is exp
        """Whether the recursion is in logs, so that carrying the log variance saves taking it again."""

        first, zeros = likelihood.first_variances(form, values, sample), [0.0] * form.components
        own_slopes = [slopes(step, [h])[0] for step, h in zip(steps, self.h, strict=True)] if self.is_linear else zeros
        rows = [
            values.weight,
            own_slopes,
            first,
            list(map(log, first)) if self.is_logged else zeros,
            *values.transition,
        ]
        outputs = [*logs, e, *steps, *means]
        fixed = set(in_order(outputs)) - depending_on([self.x, *self.h], outputs)
        largest = [node for node in in_order(outputs, fixed) if node in fixed and node.number is None]
        self.constants = [*(entry for row in rows for entry in row), *largest]
        self.constants += [0.0] * (-len(self.constants) % form.components)
        self.symbols = numbered("constant", len(self.constants))
        named = dict(zip(largest, self.symbols[len(rows) * form.components :], strict=False))
        self.logs, (self.e,), self.steps, self.means = (
            list(map(as_expression, evaluate(each, named))) for each in (logs, [e], steps, means)
        )

    def step_loop(self) -> Loop:
        """The next variances. For a linear recursion it gives only their part that is free of the last variances."""
        given = Common(*self.symbols), Rows(self.x)
        if self.is_linear:
            return Loop(*given, Store(*evaluate(self.steps, dict.fromkeys(self.h, as_expression(0)))))
        if not self.is_logged:
            return Loop(*given, Store(*self.steps), Carry(dict(zip(self.h, self.steps, strict=True))))
        logs, shortcuts = numbered("log variance", len(self.h)), {}
        for h, log_h in zip(self.h, logs, strict=True):
            shortcuts |= {log(h): log_h, self.e / sqrt(h): self.e * exp(-0.5 * log_h)}
        steps = evaluate(self.steps, shortcuts)
        return Loop(*given, Store(*steps), Carry(dict(zip([*self.h, *logs], [*steps, *map(log, steps)], strict=True))))

    def gradient_loops(self, has_lags: bool) -> list[Loop]:
        """The passes back through the log densities, through time, and through each step's constants."""
        size, common = len(self.h), Common(*self.symbols)
        following, by = numbered("next variance", size), numbered("by", size)
        given = common, Rows(self.x), Rows(*self.h), Rows(*following), Rows(*by)
        stored = {step: each for step, each in zip(self.steps, following, strict=True) if step.operation is exp}

        def pulled(outputs: Sequence[Expression]) -> tuple[list[Any], list[Any], Sum]:
            """The derivatives in h, in x if they are needed, and in the constants."""
            found = evaluate(_pullback(dict(zip(outputs, by, strict=True)), [*self.h, self.x, *self.symbols]), stored)
            sums = (each if isinstance(each, Expression) else None for each in found[size + 1 :])
            return found[:size], found[size : size + 1] if has_lags else [], Sum(*sums)

        (e,), in_h, in_e = symbols("the residual"), [], []
        for step, h in zip([] if self.is_linear else self.steps, self.h, strict=False):
            (in_own_terms,) = evaluate([step], {self.e: e})
            found = evaluate(evaluate(slopes(in_own_terms, [h, e]), {e: self.e}), stored)
            in_h.append(found[0])
            in_e.append(found[1])
        by_h, by_x, sums = pulled(self.logs)
        of_logs = Loop(*given, Store(*by_h), Store(*by_x), Store(*in_h, *in_e), sums)
        _, by_x, sums = pulled(self.steps)
        return [of_logs, of_logs if self.is_linear else self._time_loop(), Loop(*given, Add(*by_x), sums)]

    def _time_loop(self) -> Loop:
        """A variance also acts through all later ones: through its own next step, and through the residual."""
        direct, later, in_h, in_e = (numbered(name, len(self.h)) for name in ("direct", "later", "in h", "in e"))
        by_e = later[0] * in_e[0]
        for each, slope in zip(later[1:], in_e[1:], strict=True):
            by_e = fma(each, slope, by_e)
        whole = list(map(fma, later, in_h, direct))
        for k, slope in enumerate(slopes(self.e, self.h)):
            whole[k] = whole[k] if slope.number == 0 else fma(by_e, slope, whole[k])
        carried = Carry(dict(zip(later, whole, strict=True)))
        return Loop(Common(*self.symbols), Rows(*in_h, *in_e), Rows(*direct), Store(*whole), carried, backwards=True)


def _pullback(weights: Mapping[Expression, Any], inputs: Sequence[Expression]) -> list[Expression]:
    return pullback(weights, inputs)


@lru_cache(64)
def loops_of(form: Form) -> Loops:
    date = _Date(form)
    common = Common(*date.symbols)
    constants, pull_constants = with_pullback(date.constants, [date.theta, date.sample], varied=2)
    means = Loop(common, Rows(*date.h), Store(*date.means), Store(*(where(h < 0, np.nan, h) for h in date.h)))
    logs = Loop(common, Rows(date.x), Rows(*date.h), Store(*date.logs))
    each = constants, date.step_loop(), means, logs, *date.gradient_loops(form.lags > 0), pull_constants
    sizes = len(date.constants) // form.components, form.lags, form.switching, date.is_linear
    return Loops(each, np.array([*(loop.key for loop in each), *sizes], dtype=np.int64))


@lru_cache(64)
def simulation_loop(form: Form) -> Loop:
    """It takes theta, the variance of y, and by date the component and the innovation; and it fills in the returns.

    It carries the variances, and then the last returns with the latest first.
    """
    theta, h = numbered("theta", int(np.prod(form.shape))), numbered("variance", form.components)
    (usual, drawn, z), earlier = (
        symbols("variance of y", "drawn component", "the innovation"),
        numbered("lag", form.lags),
    )
    values, mean, variance = form.values(np.reshape(np.array(theta), form.shape)), 0.0, 0.0
    for k, own in enumerate(likelihood.means(form, values, h, usual)):
        mean, variance = where(equal(drawn, k), own, mean), where(equal(drawn, k), h[k], variance)
    x = mean + sqrt(variance) * z
    y = x + sum(coefficient * last for coefficient, last in zip(values.ar, earlier, strict=True))
    following = likelihood.next_variances(form, values, h, likelihood.residual(form, values, x, h))
    carried = dict(zip([*h, *earlier], [*following, y, *earlier], strict=False))
    return Loop(Common(*theta), Common(usual), Rows(drawn), Rows(z), Store(y), Carry(carried))
