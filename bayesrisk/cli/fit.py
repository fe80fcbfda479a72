"""The work of the ``fit`` command: claim a folder, fit the model, save it, print it, and draw its report."""

import logging
from pathlib import Path
from typing import Any

import typer

from bayesrisk.api.model import record_of
from bayesrisk.api.result import fit_of
from bayesrisk.cli import console
from bayesrisk.cli.specification import Specification
from bayesrisk.fits.fit import Fit
from bayesrisk.inference import posterior
from bayesrisk.report.destination import Destination, Request, claim
from bayesrisk.report.folder import REPORT, SUMMARY, complete_run, pointing_to, save_fit

_log = logging.getLogger("bayesrisk")


def fit_and_save(
    specification: Specification,
    method: str,
    out: Path | None,
    overwrite: bool,
    level: float,
    *,
    as_json: bool,
    report: bool,
) -> None:
    model, settings = (
        record_of(specification.model),
        posterior.settings(specification.estimation, specification.sampling),
    )
    request = Request(model.saved(), model.setup.data, method, settings)
    with claim(out, Path("runs", specification.name), overwrite, request) as destination:
        fit, folder = _fitted(specification, method, destination, level), destination.folder
        draft = save_fit(fit, folder, destination.may_replace, level, last_copy=True)
        if not as_json:
            with pointing_to(draft.place):
                typer.echo(console.summary(fit, level))
        if report:
            _log.info("Writing the report")
        complete_run(draft, report=report)
        destination.discard_draws()
        if as_json:
            typer.echo((folder / SUMMARY).read_text(encoding="utf-8"), nl=False)
        else:
            typer.echo(f"Report: {folder / REPORT}" if (folder / REPORT).exists() else f"Run: {folder}")


def _fitted(specification: Specification, method: str, destination: Destination, level: float) -> Fit[Any]:
    """Fit the model. On Ctrl-C, save any unfinished run, say where the draws are, and raise KeyboardInterrupt."""
    try:
        fit = fit_of(specification.fit(method))
        if not fit.is_unfinished:
            return fit
        destination.write_unfinished(fit, level)
        raise KeyboardInterrupt
    except KeyboardInterrupt:
        if destination.has_draws:
            console.say(f"The draws so far are in {destination.unfinished}. The same command goes on from them.")
        raise
