"""The options that several commands have."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from bayesrisk.errors import InputError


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
Jobs = Annotated[int | None, typer.Option(min=1, help="Worker processes; by default one for each core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster instead.")]
Restart = Annotated[bool, typer.Option("--overwrite", help="Start again, and discard what is there.")]


def check_workers(jobs: int | None, scheduler: str | None) -> None:
    if jobs and scheduler:
        raise InputError("--jobs counts local workers, and a cluster has its own. Leave out --jobs or --scheduler.")


def check_file(out: Path | None, overwrite: bool) -> None:
    if out is not None and out.exists() and not overwrite:
        raise InputError(f"{out} exists already. Choose another name, or pass --overwrite.")
