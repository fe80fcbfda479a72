"""The choice of the number of classes by AIC and BIC."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from bayesrisk.errors import ConvergenceWarning, EstimationError, InputError, warn
from bayesrisk.inference import point
from bayesrisk.inference.problem import Problem
from bayesrisk.inference.settings import Estimation, Sampling


def select_classes(problem: Problem, key: str, candidates: Iterable[int], seed: int) -> pd.DataFrame:
    """A row for each value of the model key. One that cannot be fitted keeps its row, with the reason as verdict."""
    sizes = list(dict.fromkeys(candidates)) if isinstance(candidates, Iterable) else []
    if not sizes:
        raise InputError(f"'candidates' is {candidates!r}. List the numbers of {key} to try, such as [1, 2, 3].")
    sampling, rows = Sampling.check({"seed": seed}), []
    for keys in [problem.model_keys_type.check(problem.model_keys.to_dict() | {key: size}) for size in sizes]:
        row: dict[str, Any] = dict.fromkeys(["n_parameters", "log_likelihood", "aic", "bic"], float("nan"))
        try:
            variant = type(problem)(problem.data, problem.data_keys, keys)
            record = point.estimate(variant, {}, "ml", Estimation.check({}), sampling, progress=False)[1]
        except (InputError, EstimationError) as error:
            warn([f"With {key} = {getattr(keys, key)}: {error}"], ConvergenceWarning)
            rows.append(row | {"verdict": str(error)})
            continue
        row |= {"n_parameters": variant.n_parameters, "log_likelihood": record.log_likelihood}
        rows.append(row | variant.criteria(record.log_likelihood) | {"verdict": record.diagnostics["verdict"]})
    table = pd.DataFrame(rows, pd.Index(sizes, name=key))
    lowest = table[["aic", "bic"]] == table[["aic", "bic"]].min()
    table.insert(4, "chosen_by", [", ".join(lowest.columns[marks]) for marks in lowest.to_numpy()])
    return table
