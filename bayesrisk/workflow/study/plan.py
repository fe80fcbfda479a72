"""A study's tasks. Each gives one row, which depends on the specification and the task's number alone."""

import warnings
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesrisk.errors import BayesriskWarning, EstimationError, InputError, as_note, suggest
from bayesrisk.fits.family import Family
from bayesrisk.fits.model import ModelRecord
from bayesrisk.fits.population import Sample
from bayesrisk.inference.convergence import OK
from bayesrisk.inference.mode import PosteriorSurface
from bayesrisk.inference.parts import Parts
from bayesrisk.inference.refit import quietly
from bayesrisk.inference.settings import Estimation, Sampling
from bayesrisk.privacy import for_sharing
from bayesrisk.workflow.study import samples as sampled
from bayesrisk.workflow.study.estimators import FITTED, TUNE, Estimator, Outcome
from bayesrisk.workflow.study.keys import StudyKeys

UNCONVERGED, FAILED = "unconverged", "failed"
FAILURES = (InputError, EstimationError, ArithmeticError, np.linalg.LinAlgError)
_TRIES = 10  # samples that must all fail before the fault is taken to be the specification's


class Plan:
    def __init__(
        self, family: Family, keys: StudyKeys, samples: sampled.Samples, tables: Mapping[str, Mapping[str, Any]]
    ) -> None:
        """``tables`` are the specification's, which each estimator may override in part."""
        self.family, self.keys, self.samples, self.estimators = family, keys, samples, dict[str, Estimator]()
        sampling = Sampling.check({"tune": TUNE, **tables["sampling"]}, "sampling").model_copy(update={"cores": 1})
        self._seed, self._surfaces = sampling.seed, dict[tuple[str, int], PosteriorSurface]()
        for name, (place, estimator_keys) in keys.each_estimator().items():
            model_keys = family.model_keys.check({**tables["model"], **estimator_keys.model}, f"{place}.model")
            model_keys.check_limits()
            estimation = Estimation.check({**tables["estimation"], **estimator_keys.estimation}, f"{place}.estimation")
            priors = {**tables["priors"], **estimator_keys.priors}
            self.estimators[name] = Estimator(
                family, estimator_keys, model_keys, priors, estimation, sampling, keys.levels
            )
            known = list(getattr(keys, "designs", {}))
            if unknown := [design for design in estimator_keys.designs or [] if design not in known]:
                raise InputError(f"'{place}.designs' names {unknown[0]!r}, no design. {suggest(unknown[0], known)}")
        self._choose_quantities()

    def _choose_quantities(self) -> None:
        """Give each estimator the wanted quantities that its model has. Try it on a sample of every cell, too."""
        parts: dict[str, Parts] = {}
        self.changed_defaults: set[str] = set()
        """The keys that some estimator leaves at a default which has changed."""
        for first in range(0, self.samples.total, self.samples.per_cell):
            drawn: dict[int, Sample] = {}
            for name, estimator in self._applying(first).items():
                parts[name] = estimator.parts(model := self._example(name, first, drawn))
                if estimator.keys.method in FITTED:
                    self.changed_defaults |= model.setup.changed_defaults()
        if idle := [name for name in self.estimators if name not in parts]:
            raise InputError(f"The estimator {idle[0]!r} is for no design. List some in its 'designs'.")
        self.titles = {name: parts[name].description.title for name in self.estimators}
        offered = {name: _offered(parts[name]) for name in self.estimators}
        known = {word: None for each in offered.values() for label, name in each.items() for word in (name, label)}
        wanted = self.keys.quantities or [word for word in self.samples.followed if word in known] or known
        if unknown := [word for word in wanted if word not in known]:
            raise InputError(f"'study.quantities' has {unknown[0]!r}, which no fit gives. {suggest(unknown[0], known)}")
        for name, estimator in self.estimators.items():
            chosen = [label for word in wanted for label, of in offered[name].items() if word in (label, of)]
            estimator.quantities = list(dict.fromkeys(chosen))
            if not chosen:
                raise InputError(f"The estimator {name!r} gives none of the 'quantities'. Add one of its own.")
            if estimator.keys.method not in FITTED and len(estimator.quantities) > 1:
                raise InputError(
                    f"{estimator.keys.method} is one number. Name what it estimates in 'study.quantities'."
                )
        self.quantities = list(dict.fromkeys(q for each in self.estimators.values() for q in each.quantities))

    def _applying(self, task: int) -> dict[str, Estimator]:
        design, every = self.samples.labels(task).get("design"), self.estimators.items()
        return {name: each for name, each in every if each.keys.designs is None or design in each.keys.designs}

    def _example(self, name: str, first: int, drawn: dict[int, Sample]) -> ModelRecord:
        """An estimator's first model in a cell, which is the same for every worker."""
        estimator, errors = self.estimators[name], []
        for task in first + np.unique(np.linspace(0, self.samples.per_cell - 1, _TRIES).astype(int)):
            try:
                drawn[task] = drawn.get(task) or self._sample(int(task))
                estimator.check(model := estimator.model(drawn[task]))
            except InputError as error:
                errors.append(error)
            else:
                return model
        raise InputError(f"The estimator {name!r} cannot fit this study's samples. {errors[0]}")

    def _stream(self, task: int, name: str) -> np.random.SeedSequence:
        return np.random.SeedSequence(self._seed, spawn_key=(zlib.crc32(name.encode()), *self.samples.stream(task)))

    def _sample(self, task: int) -> Sample:
        return self.samples.sample(task, np.random.default_rng(self._stream(task, "")))

    def __call__(self, task: int) -> dict[str, Any]:
        row, population = self.samples.labels(task), self.samples.population(task)
        with quietly(), warnings.catch_warnings(action="ignore", category=BayesriskWarning):
            try:
                sample = self._sample(task)
                if population is not None:
                    truth = sampled.truth(self.family, population, sample)
                    row |= {f"truth/{label}": truth[label] for label in self.quantities if label in truth}
            except FAILURES as error:
                return row | {f"{name}/{k}": v for name in self._applying(task) for k, v in _failure(error).items()}
            for name in self._applying(task):
                row |= {f"{name}/{key}": value for key, value in self._columns(name, task, sample).items()}
        return row

    def _columns(self, name: str, task: int, sample: Sample) -> dict[str, Any]:
        estimator, population = self.estimators[name], self.samples.population(task)
        try:
            model = estimator.model(sample)
            notes, fit = model.check(), self._fit(name, task, model)
        except FAILURES as error:
            return _failure(error)
        losses = (
            {}
            if population is None or fit.draws is None
            else population.losses(model.bayesian_setup if estimator.uses_priors else model.setup, fit.draws)
        )
        status = {"status": OK, "reason": ""}
        if not fit.verdict.is_ok:
            status = {"status": UNCONVERGED, "reason": str(fit.verdict)}
        named = {f"{key}/loss": value for key, value in losses.items()}
        return status | estimator.columns(fit) | named | {"warnings": " | ".join(map(gist, notes + fit.warnings))}

    def _fit(self, name: str, task: int, model: ModelRecord) -> Outcome:
        estimator, seed = self.estimators[name], self._stream(task, name)
        if not set(estimator.quantities) <= set(_offered(estimator.parts(model))):
            raise InputError("This sample lacks one of the quantities.")
        if estimator.keys.method != "nuts":
            return (
                estimator.maximise(model, seed) if estimator.keys.method in FITTED else estimator.from_data(model.parts)
            )
        if (key := (name, task - task % self.samples.per_cell)) not in self._surfaces:
            self._surfaces = {old: kept for old, kept in self._surfaces.items() if old[1] == key[1]}
            example = self._example(*key, {})
            self._surfaces[key] = PosteriorSurface(
                example.bayesian.target, estimator.priors_for(example), jacobian=True
            )
        return estimator.sample(model, self._surfaces[key], seed)


def _offered(parts: Parts) -> dict[str, str]:
    """The label of each quantity that a fit estimates, and its name."""
    layout, fixed = parts.summarised, parts.parameters.fixed_labels
    return {label: name for name in layout.dims for label in layout.labels_of(name) if label not in fixed}


def _failure(error: Exception) -> dict[str, str]:
    return {"status": FAILED, "reason": for_sharing(as_note(error)) or type(error).__name__}


def gist(note: str) -> str:
    return for_sharing(note).split(". ")[0].removesuffix(".")
