"""A PyMC model's log density and gradient, compiled to one C callback.

``nutpie.compile_pymc_model`` compiles its callback anew in every process, which takes longer than sampling does. This
one is cached on disk under the key of its graph. Data and prior arguments reach it through a table of addresses, so one
compilation serves every data set. It does not hold the GIL, so chains run in threads.
"""

import ctypes
import hashlib
import warnings
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numba.extending import intrinsic
from pytensor.compile.mode import get_mode
from pytensor.graph.replace import clone_replace
from pytensor.link.numba.cache import CACHED_SRC_FUNCTIONS, compile_numba_function_src

from bayesrisk.arrays import Array
from bayesrisk.inference.ops import sum_terms
from bayesrisk.inference.transforms import Transforms

DOUBLES = numba.types.CPointer(numba.float64)
_POINTER = ctypes.POINTER(ctypes.c_double)

# To nutpie, a positive status is a divergent step rather than a failure. Numba's compile time grows steeply with the
# number of operations inside `try`.
_CALLBACK = """
def log_density(size, position, gradient, value, table):
    entries = numba.carray(table, ({entries},), np.int64)
    inputs = (numba.carray(position, (size,)), {inputs})
    try:
        result, slope = function(*inputs)
    except Exception:
        return 1
    value[0] = result.item()
    finite = np.isfinite(value[0])
    for n in range(size):
        gradient[n] = slope[n]
        finite &= np.isfinite(slope[n])
    return 0 if finite else 1
"""

_callbacks: dict[str, Any] = {}


class Density:
    """The log posterior density on the sampler's scale. Without ``jacobian``, its maximum is the MAP estimate.

    If it is ``weighted``, each term of the likelihood has a weight, which ``weigh`` must set. That is another
    compilation, and a slower one to run.
    """

    def __init__(self, model: Any, transforms: Transforms, *, jacobian: bool, weighted: bool = False) -> None:
        self.transforms = transforms
        self._weights = pytensor.shared(np.ones(1), name="weights") if weighted else None
        position = pt.tensor("position", shape=(transforms.size,))
        # The Jacobian's weight is an input too, so that MAP and NUTS share a compilation.
        weight = pytensor.shared(np.array(float(jacobian)), name="jacobian")
        value = _log_density(model, weight, self._weights)
        value = clone_replace(value, transforms.split(position), rebuild_strict=False)
        value = pm.pytensorf.rewrite_pregrad(value)
        # Priors' arguments were checked when the model was built, and the transforms keep parameters in range.
        mode = get_mode("NUMBA").including("local_remove_check_parameter")
        function = pytensor.function([position], [value, pt.grad(value, position)], mode=mode)

        self._shared = function.get_shared()
        self.refresh()
        self.callback = _compile(function.vm.jit_fn, self._inputs)

    def refresh(self) -> None:
        """Take up the values that the graph's inputs have now."""
        self._inputs = [np.array(shared.get_value(), order="C") for shared in self._shared]
        self.table = np.array([n for array in self._inputs for n in (array.ctypes.data, *array.shape)], dtype=np.int64)

    def weigh(self, weights: Array) -> None:
        assert self._weights is not None
        self._weights.set_value(weights.astype(float))
        self.refresh()

    def evaluate(self, position: Array) -> tuple[float, Array]:
        position = np.array(position, dtype=float)
        gradient, value = np.zeros_like(position), np.zeros(1)
        pointers = [array.ctypes.data_as(_POINTER) for array in (position, gradient, value)]
        failed = self.callback.ctypes(len(position), *pointers, self.table.ctypes.data)
        return (-np.inf if failed else float(value[0])), gradient


def _log_density(model: Any, jacobian_weight: Any, weights: Any) -> Any:
    terms = model.logp(jacobian=False, sum=False)
    if weights is not None:
        terms[-1] = weights * terms[-1]  # the observed variable comes last
    jacobians = [
        transform.log_jac_det(model.rvs_to_values[variable], *variable.owner.inputs).sum()
        for variable in model.free_RVs
        if (transform := model.rvs_to_transforms[variable]) is not None
    ]
    return pt.add(0.0, *map(sum_terms, terms), *(jacobian_weight * j for j in model.replace_rvs_by_values(jacobians)))


@intrinsic
def _pointer(_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(numba.types.voidptr))

    return numba.types.voidptr(address), generate


def _compile(function: Any, inputs: list[Array]) -> Any:
    views, entry = [], 0
    for array in inputs:
        shape = "".join(f"entries[{entry + 1 + axis}], " for axis in range(array.ndim))
        views.append(f"numba.carray(pointer(entries[{entry}]), ({shape}), np.{array.dtype.type.__name__})")
        entry += 1 + array.ndim
    source = _CALLBACK.format(entries=entry, inputs=", ".join(views))

    graph_key = CACHED_SRC_FUNCTIONS.get(function.py_func)  # None if some Op cannot be cached
    key = graph_key and hashlib.sha256(f"{graph_key}{source}{pytensor.__version__}".encode()).hexdigest()
    if key in _callbacks:
        return _callbacks[key]
    names = {"__name__": __name__, "np": np, "numba": numba, "pointer": _pointer, "function": function}
    signature = numba.int64(numba.uint64, DOUBLES, DOUBLES, DOUBLES, numba.types.voidptr)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*Cannot cache compiled function", category=numba.NumbaWarning)
        callback = numba.cfunc(signature, cache=bool(key))(
            compile_numba_function_src(source, "log_density", names, cache_key=key)
        )
    if key:
        _callbacks[key] = callback
    return callback
