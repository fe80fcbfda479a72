"""A study from its specification to its folder."""

import copy
import hashlib
import json
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import typer

from bayesrisk.api.model import Model, family_of, record_of
from bayesrisk.cli import console
from bayesrisk.cli.specification import build_model, data_arguments, read_document
from bayesrisk.errors import ConvergenceWarning, EstimationError, InputError, warn
from bayesrisk.fits.family import Family
from bayesrisk.fits.population import Population, Template
from bayesrisk.inference.convergence import OK
from bayesrisk.inference.parallel import finishing, tracked
from bayesrisk.inference.settings import Estimation, Sampling
from bayesrisk.report.study import FILES, compact, title, write_study
from bayesrisk.results.journal import Journal
from bayesrisk.results.text import with_nulls
from bayesrisk.workflow.study import keys as study_keys
from bayesrisk.workflow.study import summary
from bayesrisk.workflow.study.plan import UNCONVERGED, Plan
from bayesrisk.workflow.study.samples import Replications, Samples, Windows

_log = logging.getLogger("bayesrisk")


class Study:
    def __init__(self, name: str, overrides: Sequence[str], data: Path | None) -> None:
        path, kind, tables = read_document(name, overrides)
        keys, family = study_keys.check(tables["study"]), family_of(kind)
        family.model_keys.check(tables["model"], "model")
        self.name, self._files = path.stem, dict[str, str]()
        self._cores = Sampling.check(tables["sampling"], "sampling").cores
        estimation = Estimation.check(tables["estimation"], "estimation")
        tables["sampling"].pop("cores", None)

        model, self._data_keys = None, dict[str, Any]()
        if tables["data"] or data or keys.kind == "rolling":
            model = build_model(path, kind, tables, data)
            source, tables["data"] = data_arguments(tables["data"], family.data_keys, path, data)
            further = {name: tables["data"][name] for name in family.data_keys.beside if name in tables["data"]}
            sources = {f"{name} file": table.pop("path") for name, table in further.items() if "path" in table}
            self._files = {key: _digest(file) for key, file in ({"data file": source} | sources).items()}
            self._data_keys = record_of(model).setup.data_keys.model_dump(exclude_defaults=True)
        samples: Samples
        if isinstance(keys, study_keys.RollingKeys):
            assert model is not None
            samples = Windows(record_of(model), keys)
        else:
            truth = tables["parameters"] or (_estimated(model, estimation) if model else {})
            designs = (keys.designs or {"base": {}}).items()
            samples = Replications({n: _population(family, model, n, truth | own) for n, own in designs}, keys)
        self.plan = Plan(family, keys, samples, tables)
        self._specification = {"family": family.name} | {key: table for key, table in tables.items() if table}
        self._facts = record_of(model).reading() if model else {}
        self._notes = record_of(model).notes if model else ()

    @property
    def _identity(self) -> dict[str, Any]:
        """Keys at their defaults are left out, so that a later release's new ones change nothing."""
        tables: dict[str, Any] = copy.deepcopy(self._specification)
        tables["study"] = self.plan.keys.model_dump(exclude_defaults=True)
        tables["data"] = self._data_keys
        tables["sampling"] = {"seed": 0} | tables.get("sampling", {})
        order = {
            "study.estimators": list(self.plan.estimators),
            "study.designs": list(tables["study"].get("designs", [])),
        }
        return tables | order | self._files

    def run(self, folder: Path, jobs: int | None, scheduler: str | None, overwrite: bool, as_json: bool) -> None:
        plan, journal = self.plan, Journal(folder, self.plan.samples.total, self._identity)
        journal.begin(FILES, overwrite)
        waiting, total = journal.waiting, plan.samples.total
        done = total - len(waiting)
        _log.info("%s%s", title(plan), f". {done} of {total} tasks were done already" if done else "")
        try:
            finished = tracked(finishing(plan, waiting, jobs or self._cores, scheduler), "Tasks", total, done)
            journal.record((waiting[n], row) for n, row in finished)
        except (KeyboardInterrupt, EstimationError, OSError):
            console.say(f"{total - len(journal.waiting)} of {total} tasks are saved. The same command resumes.")
            raise

        results = summary.arranged(plan, journal.table())
        tables, troubles = summary.tables(plan, results), summary.troubles(plan, results)
        about = {"specification": self._specification, "data": self._facts, "warnings": [*troubles, *self._notes]}
        write_study(folder, plan, results, tables, about)
        warn(troubles, ConvergenceWarning)
        if not tables["fits"][[OK, UNCONVERGED]].any(axis=None):
            raise EstimationError(f"Every fit failed. See the reasons in {folder / 'results.csv'}.")
        if as_json:
            rows = {key: [*map(with_nulls, table.reset_index().to_dict("records"))] for key, table in tables.items()}
            found = {"title": title(plan), "tasks": total, "warnings": about["warnings"], **rows}
            typer.echo(json.dumps(found, indent=2, allow_nan=False))
        else:
            texts = [f"{compact(table).to_string()}\n" for table in tables.values()]
            typer.echo("\n".join(["", title(plan), "", *texts, f"Report: {folder / 'report.html'}"]))


def _digest(path: Path) -> str:
    with Path(path).expanduser().open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _estimated(model: Model, estimation: Estimation) -> dict[str, Any]:
    _log.info("There is no [parameters] table, so the truth is the data's ML estimate")
    return dict(model.estimate(starts=estimation.starts, algorithm=estimation.algorithm).parameters)


def _population(family: Family, model: Model | None, design: str, parameters: Mapping[str, Any]) -> Population:
    try:
        if model is not None:
            record = record_of(model)
            return Template(record.setup, family.assemble, record.read_simulated, record.point(parameters))
        if family.population is None:
            raise InputError(
                f'The {family.name} family simulates on the design of a data set. Add path = "FILE" under [data].'
            )
        return family.population(parameters)
    except InputError as error:
        raise InputError(str(error) if design == "base" else f"In the design {design!r}: {error}") from None
