"""The choice of the number of classes by information criteria."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from bayesrisk.arrays import pick
from bayesrisk.errors import ConvergenceWarning, EstimationError, InputError, MissingCodeError, warn
from bayesrisk.fits.model import ModelRecord
from bayesrisk.inference import point
from bayesrisk.inference.settings import Estimation, Sampling


def select_classes(
    model: ModelRecord, key: str, candidates: Iterable[int], seed: int, choosing: Sequence[str] = ("aic", "bic")
) -> pd.DataFrame:
    """A row for each value of the model key, with a mark for the lowest of each criterion in ``choosing``.

    A value that cannot be fitted keeps its row, with the reason as verdict.
    """
    sizes = list(dict.fromkeys(candidates)) if isinstance(candidates, Iterable) else []
    if not sizes:
        raise InputError(f"'candidates' is {candidates!r}. List the numbers of {key} to try, such as [1, 2, 3].")
    sampling = Sampling.check({"seed": seed})
    rows: list[dict[str, Any]] = []
    for keys in [model.setup.model_keys.with_number(size) for size in sizes]:
        try:
            keys.check_limits()
            variant = ModelRecord(model.family, model.setup.with_keys(keys))
            variant.require_one_number("A point estimate")
            variant.check()
            tree, record = point.estimate(
                parts := variant.parts, {}, "ml", Estimation.check({}), sampling, progress=False
            )
        except MissingCodeError:
            raise
        except (InputError, EstimationError) as error:
            warn([f"With {key} = {getattr(keys, key)}: {error}"], ConvergenceWarning)
            rows.append({"verdict": str(error)})
            continue
        maximum = pick(parts.parameters.layout.from_dataset(tree["estimate"].to_dataset()), 0)
        row = {"n_parameters": parts.n_parameters, "log_likelihood": record.log_likelihood}
        rows.append(row | parts.criteria(record.log_likelihood, maximum) | {"verdict": str(record.verdict)})
    criteria = list(model.parts.criteria(None, {}))
    table = pd.DataFrame(rows, pd.Index(sizes, name=key), ["n_parameters", "log_likelihood", *criteria, "verdict"])
    lowest = table[list(choosing)] == table[list(choosing)].min()
    table.insert(len(table.columns) - 1, "chosen_by", [", ".join(lowest.columns[marks]) for marks in lowest.to_numpy()])
    return table
