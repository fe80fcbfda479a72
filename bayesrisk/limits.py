"""Sizes beyond which work is refused at once, before memory runs out. docs/limits.md lists them."""

from bayesrisk.errors import InputError

FILE_BYTES = 2_000_000_000
"""Packed or unpacked."""
CELLS = 250_000_000
SLOW_BYTES, SLOW_CELLS = 300_000_000, 40_000_000
"""Of what is read cell by cell."""
CLASSES, LAGS = 50, 50
ALTERNATIVES, CATEGORIES = 1000, 100
DRAWS, CHAINS, STARTS, REPLICATIONS = 1_000_000, 256, 100_000, 1_000_000
POINTS = 1_048_576
"""For each person, in a simulated likelihood."""
STORED = 1_000_000_000
"""Numbers in a posterior: chains, times draws, times all that is kept of each."""
SIMULATED = 20_000_000


def check(found: int, most: int, what: str, remedy: str) -> None:
    """``what`` has a pair of braces for the number."""
    if found > most:
        before, _, after = what.rpartition("{}")
        raise InputError(f"{before}{found:,}{after}, and the limit is {most:,}. {remedy}")


def check_classes(found: int, key: str) -> None:
    check(found, CLASSES, f"'{key}' is {{}}", "Use fewer. Data seldom tells more than a handful apart.")
