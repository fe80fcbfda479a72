"""The family's keys in ``[data]`` and ``[model]``."""

from typing import Any, Literal

from pydantic import Field, field_validator

from bayesrisk import limits
from bayesrisk.errors import suggest
from bayesrisk.keys import Code
from bayesrisk.parameters.restrictions import Columns, Names
from bayesrisk.people.deviations import Form
from bayesrisk.people.numbers import CountedKeys
from bayesrisk.tables import TableKeys
from bayesrisk.tables.labels import label
from bayesrisk.theory.weighting import WEIGHTINGS

Column = str | int | float
"""The name of a column, or a number that holds in every row."""

_PARTS = ("outcomes", "probabilities")


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) and not isinstance(value, bool) else value


class DataKeys(TableKeys):
    person: str | None = None
    certainty_equivalent: str | None = None
    outcomes: list[Column] | None = None
    probabilities: list[Column] | None = None
    choice: str | None = None
    lotteries: dict[str, dict[str, list[Column]]] | None = None
    rate: dict[str, str] | None = None
    count: Column | None = None
    reference: Column | None = None
    probability_units: Literal["decimal", "percent"] = "decimal"
    losses: list[str] | None = None

    _one_or_many = field_validator(*_PARTS, "losses", mode="before")(_listed)

    @field_validator("lotteries", mode="before")
    @classmethod
    def _tables(cls, value: Any) -> Any:
        example = '{ outcomes = ["x1", "x2"], probabilities = ["p1"] }'
        if not isinstance(value, dict) or not all(isinstance(lottery, dict) for lottery in value.values()):
            raise ValueError(f"it should give each lottery's label a table such as {example}")
        for name, lottery in value.items():
            for key in lottery:
                if key not in _PARTS:
                    raise ValueError(f"lottery {name} has the unknown key {key!r}. {suggest(key, _PARTS)[:-1]}")
        lotteries = {label(name): {key: _listed(part) for key, part in parts.items()} for name, parts in value.items()}
        if len(lotteries) < max(2, len(value)):
            raise ValueError("a choice needs two or more lotteries, each with a label of its own")
        return lotteries

    @field_validator("rate", mode="before")
    @classmethod
    def _by_label(cls, value: Any) -> Any:
        if not isinstance(value, dict) or not value:
            raise ValueError('it should give the column of a lottery\'s rate by its label, such as { B = "share_b" }')
        return {label(name): column for name, column in value.items()}

    @property
    def answer(self) -> str | None:
        """The column of answers."""
        return self.certainty_equivalent if self.lotteries is None else self.choice

    @property
    def columns(self) -> list[tuple[list[Column], list[Column]]]:
        """The outcomes and the probabilities of each lottery in a row."""
        if self.lotteries is None:
            return [(self.outcomes or [], self.probabilities or [])]
        return [(parts.get("outcomes", []), parts.get("probabilities", [])) for parts in self.lotteries.values()]

    @property
    def certainty(self) -> float:
        """A probability of 1 in the data's units."""
        return 100.0 if self.probability_units == "percent" else 1.0


class ModelKeys(CountedKeys):
    counted = "classes"
    usual_most = 5

    classes: int | None = Field(None, ge=1)
    weighting: str | Code | list[str | Code] = "goldstein_einhorn"
    value: Literal["power", "exponential"] | Code = "power"
    error: Literal["range", "logit", "probit", "luce"] = "range"
    tremble: bool = False
    same_in_domains: list[str] | None = None
    covariates: Columns | None = None
    link: Literal["log", "identity"] = "log"
    membership: Columns | None = None
    hierarchical: bool | list[str] | dict[str, Form] = False
    correlated: bool | Names = False
    stake: float | None = Field(None, gt=0)
    least_xi: float = Field(0.005, gt=0, le=1e6)
    engine: Literal["kernel", "graph"] = "kernel"

    def check_limits(self) -> None:
        listed = len(self.weighting) if isinstance(self.weighting, list) else 1
        limits.check_classes(self.classes or listed, "classes")

    _one_or_many = field_validator("same_in_domains", "hierarchical", mode="before")(_listed)

    @field_validator("weighting")
    @classmethod
    def _known(cls, value: Any) -> Any:
        for name in (value or [""]) if isinstance(value, list) else [value]:
            if isinstance(name, str) and name not in WEIGHTINGS:
                raise ValueError(f"there is no weighting function {name!r}. {suggest(name, WEIGHTINGS)[:-1]}")
        return value

    @property
    def covariate_columns(self) -> list[str]:
        return list(dict.fromkeys([*(self.covariates or []), *(self.membership or [])]))

    @property
    def needs_graph(self) -> bool:
        """Whether the answers come from a graph, because the kernel lacks some part of the model."""
        return bool(self.code or self.error != "range" or self.tremble)
