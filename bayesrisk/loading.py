"""The list of families, and the opening of a saved run."""

import os
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from bayesrisk.api.function import as_code
from bayesrisk.api.model import Model, family_of, result_of
from bayesrisk.api.result import Result, fit_of
from bayesrisk.errors import InputError, listing, suggest
from bayesrisk.fits.model import ModelRecord
from bayesrisk.keys import Code, Keys, each_item
from bayesrisk.results import store

FAMILIES = {
    "garch": "bayesrisk.families.garch:MixtureGarch",
    "mixture": "bayesrisk.families.mixture:PanelMixture",
    "options": "bayesrisk.families.options:OptionImplied",
    "prospect": "bayesrisk.families.prospect:ProspectTheory",
    "regret": "bayesrisk.families.regret:RegretLogit",
}
"""Those that read a table, and that a specification can name. Each is imported when it is first needed."""
_OF_CODE = {"formula": "bayesrisk.families.formula:FormulaModel", "pymc": "bayesrisk.families.pymc_model:PymcModel"}
"""Those that are made in Python alone, from a user's code."""


def model_type(family: Any) -> type[Model]:
    if not isinstance(family, str) or family not in FAMILIES:
        raise InputError(f"Unknown family {family!r}. {suggest(family, FAMILIES)}")
    return _imported(FAMILIES[family])


def _imported(path: str) -> type[Model]:
    module, _, name = path.partition(":")
    return getattr(import_module(module), name)  # type: ignore[no-any-return]


def load(path: str | os.PathLike[str], **code: Any) -> Result:
    """The Estimate or Posterior in a run folder, or in its ``fit.nc``, with its model and data.

    The original data file is not needed, and no code in the file is run. A run of your own function or PyMC model
    opens without it, with its draws, summary, pointwise likelihood and report.

    Args:
        path: The run.
        code: For all else, that code under the key that it had, as in ``weighting=curve`` or ``model=edited``. It is
            refused unless it reproduces the run's likelihood.
    """
    path = Path(path).expanduser()
    run = store.read(_file_in(path) if path.is_dir() else path)
    try:
        family = run.specification["family"]
        kind = _imported(_OF_CODE[family]) if family in _OF_CODE else model_type(family)
        keys = family_of(kind).model_keys.restore(run.specification["model"])
        if keys.code and run.kept is None:
            raise KeyError("kept")
        result = _opened(kind, run, keys)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"The run in {path} is damaged, or a later release wrote it ({str(error).rstrip('.')}). Copy it again, or "
            "upgrade bayesrisk."
        ) from None
    if not code:
        return result
    from bayesrisk.workflow import keeping

    result = _opened(kind, run, _with_code(keys, code))
    assert run.kept is not None
    keeping.check(fit_of(result), run.kept.probes)
    return result


def _file_in(folder: Path) -> Path:
    """The folder's ``fit.nc``, or that of an interrupted fit if the folder has no finished run."""
    finished, unfinished = folder / store.FILE_NAME, folder / store.UNFINISHED / store.FILE_NAME
    return unfinished if unfinished.exists() and not finished.exists() else finished


def _opened(kind: type[Model], run: store.StoredRun, keys: Keys) -> Result:
    model = ModelRecord.restore(family_of(kind), run.data, run.specification, keys)
    return result_of(kind, model, run.tree, run.record, run.kept if model.lacks_code else None)


def _with_code(keys: Keys, given: Mapping[str, Any]) -> Keys:
    """The saved keys, with a body for each outline of code."""
    if given.keys() != keys.code.keys():
        needed = f"your own {listing(map(repr, keys.code))}" if keys.code else "no code of your own"
        raise InputError(f"This run was fitted with {needed}, but you gave {listing(map(repr, given))}. Correct that.")
    return keys.model_copy(update={key: _with_bodies(key, getattr(keys, key), given[key]) for key in given})


def _with_bodies(key: str, saved: Any, given: Any) -> Any:
    if key == "model":
        return import_module("bayesrisk.families.pymc_model").code_like(saved, given)
    offered = as_code(key, given)
    bodies = [each for each in (offered if isinstance(offered, list) else [offered]) if isinstance(each, Code)]

    by_position = isinstance(saved, list) and isinstance(offered, list) and len(saved) == len(offered)
    in_order = iter(offered if by_position else [])

    def with_body(item: Any) -> Any:
        candidates = [next(in_order)] if by_position else bodies
        if not isinstance(item, Code):
            return item
        for body in candidates:
            if isinstance(body, Code) and list(body.outline["priors"]) == list(item.outline["priors"]):
                return known.setdefault(id(body), Code(item.outline, body.body(key)))
        raise InputError(
            f"The run's {key!r} is a Function with the parameters ({', '.join(item.outline['priors'])}), and this is "
            "not. Give the one that was fitted."
        )

    known: dict[int, Code] = {}
    return each_item(saved, with_body)
