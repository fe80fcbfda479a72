"""The records of a folder, so that a new one needs only its own file."""

import pkgutil
from importlib import import_module
from typing import TypeVar

Record = TypeVar("Record")


def records(package: str, kind: type[Record]) -> dict[str, Record]:
    """The records that the package's modules define, each under its constant's name in lower case."""
    files = pkgutil.iter_modules(import_module(package).__path__, f"{package}.")
    defined = (item for file in files for item in vars(import_module(file.name)).items())
    return {name.lower(): value for name, value in defined if isinstance(value, kind)}
