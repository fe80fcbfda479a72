"""The record of one piece of theory, whether it is built in or a user's own."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from bayesrisk.formulas.expression import symbols
from bayesrisk.formulas.text import as_text
from bayesrisk.parameters.parameter import Parameter


@dataclass(frozen=True, eq=False)
class Formula:
    """A scalar formula with its parameters. Each kind of theory adds what else it needs in a subclass."""

    title: str
    function: Callable[..., Any]
    """It takes its inputs and then its parameters, as arrays, graphs or expressions. See ``bayesrisk/formulas``."""
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    """Their ranges and default priors, in the order of the function's arguments."""
    source: str = ""
    """Where it was published."""

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters' names."""
        return tuple(self.parameters)

    @property
    def equation(self) -> str:
        """The formula as text, in the names of the function's arguments."""
        return as_text(self.function(*symbols(*inspect.signature(self.function).parameters)))

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)
