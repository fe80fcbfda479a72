"""The commands that put saved runs side by side. They import what they need when they run."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesrisk.cli import console
from bayesrisk.cli.options import Level, OverwriteFile, check_file
from bayesrisk.disk import write_file
from bayesrisk.errors import InputError

app = typer.Typer()

Runs = Annotated[list[str], typer.Argument(help="Run folders.")]
Names = Annotated[
    list[str] | None, typer.Option("--name", help="What to call each run, in turn; by default its folder's name.")
]
Rows = Annotated[
    list[str] | None,
    typer.Option("--row", metavar="LABEL[=NAME]", help="A quantity to show, and your name for it. May be repeated."),
]


class Uncertainty(StrEnum):
    sd = "sd"
    interval = "interval"


@app.command()
def table(
    runs: Runs,
    names: Names = None,
    rows: Rows = None,
    statistics: Annotated[
        list[str] | None, typer.Option("--statistic", metavar="KEY[=NAME]", help="A row below them, such as bic.")
    ] = None,
    uncertainty: Annotated[Uncertainty, typer.Option(help="What stands below each estimate.")] = Uncertainty.sd,
    stars: Annotated[bool, typer.Option("--stars", help="Mark ML estimates at 10%, 5% and 1%.")] = False,
    digits: Annotated[int, typer.Option(help="The least number of decimals.")] = 3,
    level: Level = 0.95,
    out: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Also write a .tex, .docx, .xlsx, .md, .html, .txt or .csv file."),
    ] = None,
    overwrite: OverwriteFile = False,
) -> None:
    """Put saved runs side by side, in a table for a paper."""
    from bayesrisk.api import paper

    for path in out or []:
        check_file(path, overwrite)
    options: dict[str, Any] = {"uncertainty": uncertainty.value, "stars": stars, "digits": digits, "level": level}
    made = paper.table(_loaded(runs, names), rows=_renamed(rows), statistics=_renamed(statistics), **options)
    for path in out or []:
        console.say(f"Wrote {made.save(path, overwrite=overwrite)}")
    typer.echo(repr(made))


@app.command()
def overlay(
    runs: Runs,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .png, .svg or .pdf file.")],
    plot: Annotated[
        str | None, typer.Option(help="coefficients, risk_aversion, volatility, weighting or value.")
    ] = None,
    names: Names = None,
    rows: Rows = None,
    level: Level = 0.95,
    overwrite: OverwriteFile = False,
) -> None:
    """Draw saved runs in one plot."""
    from bayesrisk.api import paper
    from bayesrisk.report.export import picture

    check_file(out, overwrite)
    figure = paper.overlay(_loaded(runs, names), plot, rows=_renamed(rows), level=level)
    console.say(f"Wrote {write_file(out, picture(figure, out.suffix.lower().lstrip('.')))}")


def _loaded(runs: list[str], names: list[str] | None) -> dict[str, Any]:
    from bayesrisk.cli.workflow import run_names
    from bayesrisk.loading import load

    names = names or run_names(runs)
    if len(set(names)) != len(runs) or len(names) != len(runs):
        raise InputError(f"There are {len(runs)} runs, but {len(set(names))} different names. Give a --name for each.")
    return {name: load(run) for name, run in zip(names, runs, strict=True)}


def _renamed(options: list[str] | None) -> Any:
    """The names that ``LABEL[=NAME]`` options give, by label.

    A label may hold = within its brackets, as site=north does, so a name begins at the first = after them.
    """
    found = {}
    for option in options or []:
        start = option.find("]") + 1 if "[" in option.partition("=")[0] else 0
        label, equals, name = option[start:].partition("=")
        found[option[:start] + label] = name if equals else None
    return found or None
