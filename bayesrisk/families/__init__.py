"""The model families. A new one is a folder and a line here."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayesrisk.errors import InputError, suggest

if TYPE_CHECKING:
    from bayesrisk.inference.model import Model

FAMILIES = {
    "garch": "MixtureGarch",
    "mixture": "PanelMixture",
    "options": "OptionImplied",
    "prospect": "ProspectTheory",
    "regret": "RegretLogit",
}


def model_type(family: Any) -> type["Model"]:
    if not isinstance(family, str) or family not in FAMILIES:
        raise InputError(f"Unknown family {family!r}. {suggest(family, FAMILIES)}")
    return getattr(import_module(f"bayesrisk.families.{family}"), FAMILIES[family])
