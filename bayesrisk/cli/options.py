"""The options that several commands have."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Method(StrEnum):
    nuts = "nuts"
    ml = "ml"
    map = "map"


Run = Annotated[Path, typer.Argument(help="A run folder.")]
Data = Annotated[Path | None, typer.Option(metavar="FILE", help="Use this data file instead of the specification's.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in model.components=3. KEY= removes it."),
]
CsvFile = Annotated[Path | None, typer.Option(metavar="FILE", help="The CSV file; by default standard output.")]
OverwriteFile = Annotated[bool, typer.Option("--overwrite", help="Replace that file if it exists.")]
Folder = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the tables and the plot to this folder.")]
OverwriteFiles = Annotated[bool, typer.Option("--overwrite", help="Replace those files if they exist.")]
Level = Annotated[float, typer.Option(help="The probability of intervals and bands.")]
Seed = Annotated[int, typer.Option(help="For the random numbers.")]
Cores = Annotated[int | None, typer.Option(help="By default all.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]
