"""The commands that compare and check models. Each imports what it needs when it runs."""

from pathlib import Path
from typing import Annotated

import typer

from bayesrisk.cli.options import Cores, Data, Folder, Json, Level, Method, Overrides, OverwriteFiles, Run, Seed
from bayesrisk.disk import check_writable
from bayesrisk.errors import InputError, listing

app = typer.Typer()
Source = Annotated[str, typer.Argument(help="A run folder, a TOML specification, or a bundled example.")]


@app.command()
def compare(
    sources: Annotated[list[str], typer.Argument(help="Run folders; or with --sweep, one specification or example.")],
    sweep: Annotated[
        str | None, typer.Option(metavar="KEY=A,B", help="Fit each value of a key, as in model.classes=1,2,3.")
    ] = None,
    method: Annotated[Method | None, typer.Option(help="How a sweep fits its models; by default nuts.")] = None,
    data: Data = None,
    overrides: Overrides = None,
    by: Annotated[
        str,
        typer.Option(
            metavar="auto|kfold|criteria|evidence", help="By default LOO, leave-future-out or criteria, to suit."
        ),
    ] = "auto",
    refit: Annotated[bool, typer.Option(help="Sample again where Pareto's k is too high.")] = True,
    folds: Annotated[int, typer.Option(help="For K-fold; under LOO, the most refits for one model.")] = 10,
    seed: Annotated[int | None, typer.Option(help="For the folds, the refits and a sweep's fits.")] = None,
    cores: Cores = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="For the table, the plot and a sweep's runs.")] = None,
    overwrite: OverwriteFiles = False,
    as_json: Json = False,
) -> None:
    """Rank fits to the same data, by how well they predict it."""
    from bayesrisk.api.analysis import announced
    from bayesrisk.cli import workflow
    from bayesrisk.workflow.comparison import Comparing, ranking

    keys = Comparing.check({"method": by, "refit": refit, "folds": folds, "seed": seed, "cores": cores})
    _check_folder(out, "comparison", overwrite)
    if sweep is None:
        if method or data or overrides:
            raise InputError("--method, --data and --set are for a specification. Add --sweep, or leave them out.")
        found = ranking(workflow.load_runs(sources), keys)
    elif len(sources) == 1:
        given = [f"sampling.{key}={value}" for key, value in (("seed", seed), ("cores", cores)) if value is not None]
        fits, notes = workflow.sweep(
            sources[0], sweep, [*(overrides or []), *given], data, method or "nuts", out, overwrite
        )
        found = ranking(fits, keys, notes)
    else:
        raise InputError(f"--sweep takes one specification, but there are {len(sources)}. Leave the others out.")
    workflow.show(announced(found), out, as_json)


@app.command()
def sensitivity(
    run: Run,
    priors: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A TOML file with a table for each set of other priors.")
    ] = None,
    refit: Annotated[
        bool, typer.Option("--refit", help="Sample again under each set, even if weights would do.")
    ] = False,
    level: Level = 0.95,
    cores: Cores = None,
    out: Folder = None,
    overwrite: OverwriteFiles = False,
    as_json: Json = False,
) -> None:
    """Show how much a posterior owes to its priors: by power-scaling, or under other priors."""
    from bayesrisk.cli import workflow
    from bayesrisk.cli.specification import read_toml
    from bayesrisk.loading import load

    _check_folder(out, "sensitivity" if priors is None else "priors", overwrite)
    declared = None if priors is None else read_toml(priors)
    workflow.show(load(run).sensitivity(declared, refit=refit, level=level, cores=cores), out, as_json)


@app.command()
def check(
    source: Source,
    prior: Annotated[bool, typer.Option("--prior", help="Simulate from a run's priors, not from its fit.")] = False,
    data: Data = None,
    overrides: Overrides = None,
    replications: Annotated[int | None, typer.Option(help="How many data sets; by default 200, or fewer.")] = None,
    seed: Seed = 0,
    level: Level = 0.95,
    out: Folder = None,
    overwrite: OverwriteFiles = False,
    as_json: Json = False,
) -> None:
    """Set the data beside data simulated from a run's fit, or from a specification's priors."""
    from bayesrisk.cli import workflow
    from bayesrisk.cli.specification import Specification, open_source

    _check_folder(out, "predictive_check", overwrite)
    found = open_source(source, overrides, data)
    subject = found.model if prior or isinstance(found, Specification) else found
    workflow.show(subject.predictive_check(replications=replications, seed=seed, level=level), out, as_json)


@app.command()
def calibrate(
    source: Source,
    data: Data = None,
    overrides: Overrides = None,
    replications: Annotated[int, typer.Option(help="How many data sets to simulate and fit.")] = 200,
    draws: Annotated[int, typer.Option(help="For each of a fit's two chains.")] = 500,
    seed: Seed = 0,
    cores: Cores = None,
    out: Folder = None,
    overwrite: OverwriteFiles = False,
    as_json: Json = False,
) -> None:
    """Test that the posterior is calibrated, on data simulated from the priors."""
    from bayesrisk.api import checks
    from bayesrisk.cli import workflow
    from bayesrisk.cli.specification import open_source

    _check_folder(out, "calibration", overwrite)
    model = open_source(source, overrides, data).model
    found = checks.calibrate(model, replications=replications, draws=draws, seed=seed, cores=cores)
    workflow.show(found, out, as_json)


@app.command()
def export(
    run: Run,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="By default the folder export in the run.")] = None,
    formats: Annotated[
        list[str] | None,
        typer.Option("--format", help="csv, md, tex, png, svg or pdf; by default all. May be repeated."),
    ] = None,
    level: Level = 0.95,
    overwrite: OverwriteFiles = False,
    people: Annotated[bool, typer.Option("--people", help="Add the tables with a row for each person.")] = False,
) -> None:
    """Write a run's tables and plots as files of their own."""
    from bayesrisk.loading import load

    folder = out or (run if run.is_dir() else run.parent) / "export"
    chosen = [kind.strip() for kinds in formats or [] for kind in kinds.split(",")]
    paths = load(run).export(folder, chosen, overwrite=overwrite, level=level, people=people)
    typer.echo("\n".join(map(str, paths)))


def _check_folder(out: Path | None, name: str, overwrite: bool) -> None:
    """Refuse an output folder that cannot take the files, before work that may be long."""
    if out is not None:
        check_writable(out)
        if not overwrite and (
            taken := sorted(p.name for p in out.glob(f"{name}*") if p.stem in (name, f"{name}_details"))
        ):
            raise InputError(
                f"{out} holds {listing(taken, limit=4)} already. Choose another folder, or pass --overwrite."
            )
