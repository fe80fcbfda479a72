"""The keys of ``[study]``."""

import itertools
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from bayesrisk import limits
from bayesrisk.errors import InputError
from bayesrisk.keys import Keys

_Table = dict[str, Any]
_MOST_ESTIMATORS = 200


class EstimatorKeys(Keys):
    method: str | None = None
    model: _Table = Field({})
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field({})
    priors: _Table = Field({})
    estimation: _Table = Field({})
    intervals: bool = True
    tests: bool = False
    designs: list[str] | None = None


class StudyKeys(Keys):
    kind: Literal["rolling", "monte_carlo"]
    quantities: list[str] | None = Field(None, min_length=1)
    levels: list[Annotated[float, Field(gt=0, lt=1)]] = Field([0.95], min_length=1)
    estimators: dict[str, _Table] = Field({"nuts": {}}, min_length=1)

    def each_estimator(self) -> dict[str, tuple[str, EstimatorKeys]]:
        """Each estimator's place in the specification and its keys, by name. A sweep gives one for each combination."""
        found = {}
        for name, table in self.estimators.items():
            keys = EstimatorKeys.check({"method": name} | table, place := f"study.estimators.{name}")
            if "/" in name or name == "truth":
                raise InputError(f"An estimator cannot be called {name!r}. Choose another name, without a slash.")
            for values in itertools.product(*keys.sweep.values()):
                swept = dict(zip(keys.sweep, values, strict=True))
                label = " ".join([name, *(f"{key}={value}" for key, value in swept.items())])
                found[label] = place, keys.model_copy(update={"model": keys.model | swept})
                if len(found) > _MOST_ESTIMATORS:
                    raise InputError(f"The study has over {_MOST_ESTIMATORS} estimators. Sweep fewer values.")
        return found


class RollingKeys(StudyKeys):
    window: int = Field(ge=2)
    step: int = Field(1, ge=1)


class MonteCarloKeys(StudyKeys):
    replications: int = Field(500, ge=2, le=limits.REPLICATIONS)
    sizes: list[Annotated[int, Field(ge=2, le=limits.SIMULATED)]] | None = Field(None, min_length=1)
    designs: dict[str, _Table] = Field({})


def check(table: Mapping[str, Any]) -> RollingKeys | MonteCarloKeys:
    kind = table.get("kind")
    if kind not in ("rolling", "monte_carlo"):
        found = f"'study.kind' is {kind!r}" if "kind" in table else "The specification names no kind of study"
        raise InputError(f'{found}. Under [study], write kind = "rolling" or kind = "monte_carlo".')
    return RollingKeys.check(table, "study") if kind == "rolling" else MonteCarloKeys.check(table, "study")
