"""From a PyMC model to a frozen copy, its outline and its data."""

import math
import warnings
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.arrays import Array, Point
from bayesrisk.errors import InputError, listing
from bayesrisk.keys import Code

_MOST_SUMMARISED = 50  # cells of a Deterministic; a longer one is stored, but left out of the summary
_RESERVED = ("chain", "draw", "optimum", "objective", "starts", "collapsed")
_LONGEST_LINE = 200


def read(model: Any) -> tuple[Code, xr.Dataset]:
    """A frozen copy of a PyMC model with its outline; and its data, the observed values with all dimensions' labels."""
    from bayesrisk.inference.compat import graph_settings, pymc  # isort: skip  # it prepares the import of PyMC
    from bayesrisk.families.pymc_model import roles

    if not isinstance(model, pymc.Model):
        raise InputError(f"'model' is a {type(model).__name__}. Give a pm.Model, such as a model's to_pymc().")
    _check(model)
    with graph_settings():
        copy = frozen(model)
        terms, start = _terms(copy), initial_values(copy)
        shapes, values, term_shapes = _evaluated(copy, terms, start)
        structure = {"roles": asdict(roles.find(copy)), **_free_dimensions(copy, start)}
    coords: dict[str, pd.Index] = {}
    dims = {name: _dims(copy, name, shape, coords) for name, shape in shapes.items()}
    derived = [each.name for each in copy.deterministics]
    outline = {
        "parameters": {each.name: dims[each.name] for each in copy.free_RVs},
        "derived": {name: dims[name] for name in derived if math.prod(shapes[name]) <= _MOST_SUMMARISED},
        "paths": {name: dims[name] for name in derived if math.prod(shapes[name]) > _MOST_SUMMARISED},
        "terms": {name: dims[name][: len(shape)] for name, shape in term_shapes.items()},
        "labelled": [dim for dim in coords if copy.coords.get(dim) is not None],
        "in_time": len(values) == 1 and getattr(model.observed_RVs[0].tag, "in_time", False),
        "equations": _equations(copy),
        **structure,
    }
    observed = {name: (dims[name], array) for name, array in values.items()}
    labels = {dim: index.to_numpy() for dim, index in coords.items()}
    return Code(outline, copy), xr.Dataset(observed, labels, {"source": "your PyMC model"})


def code_like(saved: Code, model: Any) -> Code:
    """The code of a model that is given back to a saved run. Refuse one that has other variables.

    Its likelihood is checked afterwards.
    """
    code = read(model)[0]
    for group in ("parameters", "derived", "paths", "terms"):
        ours, theirs = ({name: len(dims) for name, dims in each.outline[group].items()} for each in (saved, code))
        if ours != theirs:
            odd = sorted({name for name, _ in ours.items() ^ theirs.items()})
            raise InputError(f"This model differs from the run's in {listing(odd)}. Give the one that was fitted.")
    return Code({**code.outline, **saved.outline}, code.body("model"))  # earlier releases saved fewer entries


def _check(model: Any) -> None:
    if not model.observed_RVs:
        raise InputError(
            "The model has no observed variable. A Potential counts as prior, so state the likelihood with `observed`, "
            "if need be through pm.CustomDist."
        )
    if not model.free_RVs:
        raise InputError("The model has no free variable, so there is nothing to fit. Give a parameter a prior.")
    if discrete := [each.name for each in model.free_RVs if not each.dtype.startswith("float")]:
        raise InputError(
            f"{listing(discrete)} is discrete, and NUTS needs continuous parameters. Sum it out, as pm.Mixture does. "
            "A gap in whole-number data is such a variable too."
        )
    _check_fixed_density(model)
    names = [*model.named_vars, *model.coords]
    if odd := [name for name in names if name in _RESERVED or "/" in name]:
        raise InputError(f"A run cannot hold the name {odd[0]!r}, which is in use or has a slash. Rename it.")


def _check_fixed_density(model: Any) -> None:
    """Refuse pm.Minibatch and pm.Simulator, whose log densities are random, and ``total_size``, which rescales one."""
    from pymc.distributions.simulator import SimulatorRV
    from pymc.pytensorf import rvs_in_graph
    from pymc.variational.minibatch_rv import MinibatchRandomVariable

    for term in [*model.basic_RVs, *model.potentials]:
        drawn = {type(each.owner.op).__name__ for each in rvs_in_graph([term, model.rvs_to_values.get(term, term)])}
        operation = term.owner and term.owner.op
        if "MinibatchIndexRV" in drawn or isinstance(operation, MinibatchRandomVariable):
            raise InputError(
                f"{term.name!r} uses pm.Minibatch or `total_size`, which are for variational inference. NUTS needs the "
                "likelihood of all the data at every step, so give the whole arrays and leave `total_size` out."
            )
        if isinstance(operation, SimulatorRV):
            raise InputError(
                f"{term.name!r} is a pm.Simulator, which has no density for NUTS to follow. State its likelihood, if "
                "need be through pm.CustomDist."
            )


def frozen(model: Any) -> Any:
    """A copy with its data as constants, so that no later edit or ``set_data`` changes a fit."""
    from pymc.model.transform.optimization import freeze_dims_and_data

    initial = dict(model.rvs_to_initial_values)  # PyMC refuses to copy these
    try:
        model.rvs_to_initial_values.update(dict.fromkeys(initial))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Detected variables likely created by GP")  # the user keeps the original
            copy = freeze_dims_and_data(model)
    except (NotImplementedError, ValueError) as error:
        raise InputError(
            f"PyMC cannot copy this model ({str(error).rstrip('.')}). Give a whole, plain model."
        ) from None
    finally:
        model.rvs_to_initial_values.update(initial)
    places = {name: n for n, name in enumerate(model.named_vars)}
    for variables in (copy.free_RVs, copy.observed_RVs, copy.deterministics, copy.potentials):
        variables.sort(key=lambda variable: places[variable.name])  # copying shuffles them
    for variable, value in initial.items():
        if value is not None and not hasattr(value, "owner"):  # a symbolic one belongs to the original
            copy.rvs_to_initial_values[copy[variable.name]] = value
    return copy


def _terms(model: Any) -> list[Any]:
    """The log density of each observed variable. Refuse a model that has none, or that has an unnamed random draw."""
    from pymc.pytensorf import rvs_in_graph

    unnamed = "depends on a random draw that is no variable of the model. Name that draw."
    named = [*model.deterministics, *model.potentials]
    for term, graph in zip(named, model.replace_rvs_by_values(named), strict=True):
        if rvs_in_graph([graph]):
            raise InputError(f"{term.name!r} {unnamed}")
    try:
        return list(model.logp(model.observed_RVs, jacobian=False, sum=False))
    except (NotImplementedError, RuntimeError, ValueError) as error:
        if "Random variables detected" in str(error):
            raise InputError(f"An argument of a distribution {unnamed}") from None
        reason = str(error).partition("\n")[0].partition(". ")[0]
        raise InputError(f"PyMC has no log density for this model ({reason}). Give each CustomDist a `logp`.") from None


def _evaluated(
    model: Any, terms: list[Any], start: Point
) -> tuple[dict[str, tuple[int, ...]], dict[str, Any], dict[str, tuple[int, ...]]]:
    """The shape of every variable, the observed values, and the shape of each observed variable's terms."""
    import pytensor
    from pytensor.compile.mode import Mode

    python = Mode("py", "fast_compile")
    values = {each.name: np.asarray(model.rvs_to_values[each].eval(mode=python)) for each in model.observed_RVs}
    for name in (name for name, array in values.items() if not np.isfinite(array).all()):
        raise InputError(f"The observed variable {name!r} has values that are not finite. Remove or correct them.")
    unknown = [*model.free_RVs, *model.deterministics]
    graphs = model.replace_rvs_by_values(unknown)
    function = pytensor.function(
        model.value_vars, [graph.shape for graph in graphs], mode=python, on_unused_input="ignore"
    )
    with np.errstate(all="ignore"):
        found = function(*(start[each.name] for each in model.value_vars))
    shapes = {each.name: tuple(map(int, shape)) for each, shape in zip(unknown, found, strict=True)}
    term_shapes = {name: array.shape[: term.ndim] for (name, array), term in zip(values.items(), terms, strict=True)}
    return shapes | {name: array.shape for name, array in values.items()}, values, term_shapes


def initial_values(model: Any) -> dict[str, Any]:
    """PyMC's own starting point, on the transformed scale."""
    from pymc.initial_point import make_initial_point_fn

    from bayesrisk.inference.compat import graph_settings, pytensor

    with graph_settings(), pytensor.config.change_flags(mode="FAST_COMPILE"):
        return make_initial_point_fn(model=model, return_transformed=True)(0)  # type: ignore[no-any-return]


def around(model: Any, start: Point, reaches: Array, rng: np.random.Generator) -> list[Point]:
    """Random points around ``start``, one for each standard deviation in ``reaches``.

    ``start`` and the normal noise are on the transformed scale. The points are in the variables' own units.
    """
    from pytensor.compile.mode import Mode

    from bayesrisk.inference.compat import graph_settings, pytensor

    with graph_settings(), np.errstate(all="ignore"):
        graphs = model.replace_rvs_by_values(model.free_RVs)
        natural = pytensor.function(model.value_vars, graphs, mode=Mode("py", "fast_compile"), on_unused_input="ignore")
        centres, points = [start[each.name] for each in model.value_vars], []
        for reach in reaches:
            values = natural(*(np.asarray(each + reach * rng.normal(size=each.shape), each.dtype) for each in centres))
            points.append({each.name: np.asarray(value) for each, value in zip(model.free_RVs, values, strict=True)})
    return points


def _free_dimensions(model: Any, start: Point) -> dict[str, Any]:
    """The number of dimensions in which the parameters can move, and the cells that their transforms hold constant."""
    from bayesrisk.inference.convergence import is_constant

    constant = {}
    sizes = {each.name: start[model.rvs_to_values[each].name].size for each in model.free_RVs}
    points = around(model, start, np.ones(4), np.random.default_rng(0))
    for name in (name for name, size in sizes.items() if size < points[0][name].size):
        constant[name] = np.flatnonzero(is_constant(np.array([point[name].ravel() for point in points]))).tolist()
    return {"dimensions": sum(sizes.values()), "constant": constant}


def _dims(model: Any, name: str, shape: tuple[int, ...], coords: dict[str, pd.Index]) -> list[str]:
    """A variable's dimensions, whose labels are added to ``coords``. One without labels counts from 0, as in ArviZ."""
    named, dims = model.named_vars_to_dims.get(name) or [None] * len(shape), []
    for axis, (dim, size) in enumerate(zip(named, shape, strict=True)):
        labels = model.coords.get(dim)
        index = pd.RangeIndex(size) if labels is None else pd.Index(list(labels), tupleize_cols=False)
        if len(index) != size:
            raise InputError(f"{name!r} has {size} values along {dim!r}, which has {len(index)} labels. Correct one.")
        dims.append(dim if dim is not None and dim not in dims else f"{name}_dim_{axis}")
        coords[dims[-1]] = index if _can_store(index) else _as_text(index)
    return dims


def _can_store(labels: pd.Index) -> bool:
    """Whether the labels are distinct, and are text, plain numbers, or dates with no time zone."""
    is_plain = isinstance(labels.dtype, np.dtype) and labels.dtype.kind in "biufM"
    return labels.is_unique and not labels.hasnans and (is_plain or all(isinstance(label, str) for label in labels))


def _as_text(labels: pd.Index) -> pd.Index:
    """Labels as text, for those that a file cannot hold, such as periods or pairs. Repeats get their position too."""
    texts = pd.Index([str(label) for label in labels], dtype=object)
    return texts if texts.is_unique else pd.Index([f"{text} ({n})" for n, text in enumerate(texts)], dtype=object)


def _equations(model: Any) -> list[str]:
    from pymc.printing import str_for_model

    lines = [line.strip() for line in str_for_model(model).splitlines() if line.strip()]
    return [line if len(line) <= _LONGEST_LINE else f"{line[:_LONGEST_LINE]}..." for line in lines]
