"""Run a program's stages forwards, and then backwards for the gradient, in Numba.

Each class has a row of ``memory``. It begins with the class's parameters by (profile, column), and each stage adds its
results. The gradient has a row with the same layout. Most stages gather their inputs from the memory, and run a
generated loop, which leaves the slopes in place of the inputs.
"""

from typing import NamedTuple

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.prospect.loops import sums
from bayesrisk.families.prospect.loops.sums import Responses
from bayesrisk.inference.jit import calls, simd
from bayesrisk.inference.jit.simd import compiled, inlined

KIND, CLASS, OUTPUT, SIZE, START, END, KEY, FIRST_INPUT, INPUTS, SLOPES = range(10)
"""The fields of a stage. It writes SIZE results from OUTPUT on. START and END bound the numbers, the runs of steps or
the memory that it reads. The others are for a generated loop."""
CONSTANTS, FORMULA, ITERATION, STEPS, TERMS, SQUARES, THRESHOLDS = range(7)
"""The kinds of stage. Each is a method of ``engine.Engine``."""
REPEATED, CONSECUTIVE, INDEXED = range(3)
"""How the elements of an input lie in the memory."""
STATES, MOST_ITERATIONS = 3, 60
"""How many numbers an iteration keeps for each element, and how often it is repeated at most."""


class Code(NamedTuple):
    stages: Array
    inputs: Array
    """For each input of each loop: how it lies, and where it begins in the memory or in ``indexes``."""
    indexes: Array
    """Positions in the memory, and runs of steps."""
    numbers: Array
    """Constants, and the data that are prepared for loops."""
    room: Array
    """The length of a row of the memory, and that of all slopes."""


@compiled
def begin(profile_values: Array, code: Code) -> tuple[Array, Array]:
    """The memory, with each class's row of parameters in it, and room for the slopes."""
    memory = np.empty((len(profile_values), code.room[0]))
    for k in range(len(profile_values)):
        simd.store(profile_values[k], memory[k])
    return memory, np.empty(code.room[1])


@compiled
def forward(stages: Array, code: Code, responses: Responses, memory: Array, slopes: Array) -> None:
    for stage in stages:
        row, kind, size, start, end = memory[stage[CLASS]], stage[KIND], stage[SIZE], stage[START], stage[END]
        out = row[stage[OUTPUT] : stage[OUTPUT] + size]
        if kind in (FORMULA, ITERATION):
            size = size if kind == FORMULA else size // STATES
            data, inputs = _rows(code.numbers[start:end], size), _slopes(stage, slopes, size)
            _gather(row, code.inputs[stage[FIRST_INPUT] :], code.indexes, inputs)
            if kind == FORMULA:
                calls.run(stage[KEY], size, (data, inputs, out, inputs))
            else:
                _iterate(stage[KEY], data, inputs, _rows(out, size))
        elif kind == CONSTANTS:
            simd.store(code.numbers[start:end], out)
        elif kind == STEPS:
            out.fill(0.0)
            _add_steps(code.indexes[start:end], row)
        elif kind == TERMS:
            sums.add_terms(row[start:end], responses, out)
        elif kind == SQUARES:
            sums.add_squares(row[start:end], responses, out)
        elif kind == THRESHOLDS:
            sums.fill_thresholds(row[start:end], responses, out)


@compiled
def backward(code: Code, responses: Responses, memory: Array, slopes: Array, gradient: Array) -> None:
    """Carry a gradient in the last results back to the parameters."""
    for stage in code.stages[::-1]:
        row, by_row, kind = memory[stage[CLASS]], gradient[stage[CLASS]], stage[KIND]
        by_out, start, end = by_row[stage[OUTPUT] : stage[OUTPUT] + stage[SIZE]], stage[START], stage[END]
        if kind == FORMULA:
            by_input = _slopes(stage, slopes, stage[SIZE])
            _scatter(by_out, by_input, code.inputs[stage[FIRST_INPUT] :], code.indexes, by_row)
        elif kind == STEPS:
            _pull_steps(code.indexes[start:end], row, by_row)
        elif kind == TERMS:
            sums.pull_terms(by_out, responses, by_row[start:end])
        elif kind == SQUARES:
            sums.pull_squares(by_out, row[start:end], responses, by_row[start:end])
        elif kind == THRESHOLDS:
            sums.pull_thresholds(by_out, row[start:end], responses, by_row[start:end])


@inlined
def _rows(vector: Array, size: int) -> Array:
    return vector.reshape((len(vector) // size, size))


@inlined
def _slopes(stage: Array, slopes: Array, size: int) -> Array:
    return slopes[stage[SLOPES] : stage[SLOPES] + stage[INPUTS] * size].reshape((stage[INPUTS], size))


@inlined
def _gather(row: Array, inputs: Array, indexes: Array, out: Array) -> None:
    for n in range(len(out)):
        form, first = inputs[n, 0], np.uint64(inputs[n, 1])
        if form == REPEATED:
            value = row[first]
            for i in range(out.shape[1]):
                out[n, i] = value
        elif form == CONSECUTIVE:
            for i in range(out.shape[1]):
                out[n, i] = row[first + np.uint64(i)]
        else:
            for i in range(out.shape[1]):
                out[n, i] = row[indexes[first + np.uint64(i)]]


@inlined
def _scatter(by_out: Array, slopes: Array, inputs: Array, indexes: Array, by_row: Array) -> None:
    """The chain rule through one loop, whose slopes are by (input, element)."""
    for n in range(len(slopes)):
        form, first = inputs[n, 0], np.uint64(inputs[n, 1])
        if form == REPEATED:
            by_row[first] += simd.dot(by_out, slopes[n])
        elif form == CONSECUTIVE:
            for i in range(len(by_out)):
                by_row[first + np.uint64(i)] += by_out[i] * slopes[n, i]
        else:
            for i in range(len(by_out)):
                by_row[indexes[first + np.uint64(i)]] += by_out[i] * slopes[n, i]


@compiled
def _iterate(key: int, data: Array, inputs: Array, states: Array) -> None:
    """Repeat a loop, from states of 0, until it finds no element that is still moving."""
    moving = np.empty(1)
    states.fill(0.0)
    for _ in range(MOST_ITERATIONS):
        moving[0] = 0.0
        calls.run(key, states.shape[1], (data, inputs, states, states, moving))
        if moving[0] == 0:
            break


@inlined
def _add_steps(runs: Array, row: Array) -> None:
    """Each run is five numbers: the fields of ``tasks.Steps``, as positions in the memory."""
    for n in range(0, len(runs), 5):
        lottery, chance, upper, lower = runs[n], runs[n + 1], runs[n + 2], runs[n + 3]
        for i in range(np.uint64(runs[n + 4])):
            row[lottery + i] += row[chance + i] * (row[upper + i] - row[lower + i])


@inlined
def _pull_steps(runs: Array, row: Array, by_row: Array) -> None:
    for n in range(0, len(runs), 5):
        lottery, chance, upper, lower, run = runs[n], runs[n + 1], runs[n + 2], runs[n + 3], np.uint64(runs[n + 4])
        for i in range(run):
            by_row[chance + i] += by_row[lottery + i] * (row[upper + i] - row[lower + i])
        for i in range(run):
            by_row[upper + i] += by_row[lottery + i] * row[chance + i]
        for i in range(run):
            by_row[lower + i] -= by_row[lottery + i] * row[chance + i]
