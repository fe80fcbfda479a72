"""The recursions of the variance. A record ``NAME`` in any file of this folder is the key ``variance = "name"``."""

from bayesrisk.families.garch.recursions.base import Recursion
from bayesrisk.families.garch.recursions.custom import custom_recursion
from bayesrisk.families.garch.registry import records
from bayesrisk.keys import Code

RECURSIONS = records(__name__, Recursion)


def recursion_of(key: str | Code) -> Recursion:
    return custom_recursion(key) if isinstance(key, Code) else RECURSIONS[key]
