"""The laws of the innovations. A record ``NAME`` in any file of this folder is the key ``innovations = "name"``."""

from bayesrisk.families.garch.laws.base import Law
from bayesrisk.families.garch.laws.custom import custom_law
from bayesrisk.families.garch.registry import records
from bayesrisk.keys import Code

LAWS = records(__name__, Law)


def law_of(key: str | Code) -> Law:
    return custom_law(key) if isinstance(key, Code) else LAWS[key]
