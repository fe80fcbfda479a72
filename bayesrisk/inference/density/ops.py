"""A family's fused kernel as PyTensor Ops.

A kernel is a module or package with three Numba functions of one array of parameters and any number of data arrays:

- ``terms(theta, *data)``: the log-likelihood of each unit;
- ``total(theta, *data)``: their sum and its gradient, in one pass;
- ``pullback(weights, theta, *data)``: the gradient of their weighted sum.

A model holds the terms, so that pointwise log-likelihoods work as in any PyMC model. ``sum_terms`` swaps in the total
wherever only the sum is needed.
"""

from collections.abc import Sequence
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from bayesrisk.inference.compat import DifferentiableOp
from bayesrisk.inference.jit.loops import Loop
from bayesrisk.inference.jit.sources import fingerprint


def kernel_terms(kernel: ModuleType, theta: Any, *data: Any, loops: Sequence[Loop] = ()) -> Any:
    """The log-likelihood of each unit, differentiable in theta. ``loops`` are those whose keys are among the data."""
    return _Terms(kernel.__name__, loops)(theta, *data)


def kernel_of(terms: Any) -> ModuleType | None:
    """The kernel that a log-likelihood's terms come straight from, if any."""
    is_kernel = terms.owner is not None and isinstance(terms.owner.op, _Terms)
    return import_module(terms.owner.op.kernel) if is_kernel else None


def sum_terms(terms: Any) -> Any:
    """Their sum, by the kernel's single pass if there is one."""
    if kernel_of(terms) is None:
        return terms.sum()
    return _Total(terms.owner.op.kernel, terms.owner.op.loops)(*terms.owner.inputs)[0]


class _KernelOp(DifferentiableOp):
    __props__ = ("kernel",)
    function: str

    def __init__(self, kernel: str, loops: Sequence[Loop]) -> None:
        """The loops travel with the graph, so that they are compiled in any process that it is sent to."""
        self.kernel, self.loops = kernel, tuple(loops)

    def output_types(self, *inputs: Any) -> list[Any]:
        raise NotImplementedError

    def make_node(self, *inputs: Any) -> Any:
        tensors = [pt.as_tensor(item) for item in inputs]
        return Apply(self, tensors, [kind() for kind in self.output_types(*tensors)])

    def perform(self, node: Any, inputs: list[Any], outputs: list[Any]) -> None:
        results = getattr(import_module(self.kernel), self.function)(*map(np.ascontiguousarray, inputs))
        for cell, result in zip(outputs, results if len(outputs) > 1 else [results], strict=True):
            cell[0] = np.asarray(result)

    def with_constant_data(self, gradient: Any, inputs: list[Any]) -> list[Any]:
        return [gradient, *(grad_not_implemented(self, n, inputs[n]) for n in range(1, len(inputs)))]


class _Terms(_KernelOp):
    function = "terms"

    def output_types(self, *inputs: Any) -> list[Any]:
        return [pt.dvector]

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        return self.with_constant_data(_Pullback(self.kernel, self.loops)(cotangents[0], *inputs), inputs)


class _Total(_KernelOp):
    function = "total"

    def output_types(self, *inputs: Any) -> list[Any]:
        return [pt.dscalar, inputs[0].type]

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        return self.with_constant_data(cotangents[0] * outputs[1], inputs)


class _Pullback(_KernelOp):
    function = "pullback"

    def output_types(self, *inputs: Any) -> list[Any]:
        return [inputs[1].type]


@register_funcify_default_op_cache_key(_KernelOp)
def _funcify(op: _KernelOp, node: Any, **_: Any) -> tuple[Any, int]:
    kernel = import_module(op.kernel)
    names = [f"input{n}" for n in range(len(node.inputs))]
    lines = [
        f"def {op.function}({', '.join(names)}):",
        f"    result = function({', '.join(f'np.ascontiguousarray({name})' for name in names)})",
        "    return np.asarray(result[0]), result[1]" if isinstance(op, _Total) else "    return result",
    ]
    source = "\n".join(lines)
    function = compile_numba_function_src(source, op.function, {"np": np, "function": getattr(kernel, op.function)})
    return numba_njit(function), int(fingerprint(op.kernel, __name__), 16)
