"""A program written against a release keeps working, and gets the same results after the changelog's upgrade steps."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bayesrisk.cli.specification import read_document
from bayesrisk.loading import FAMILIES, model_type
from tests.release import record

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))
RESULTS = {
    f"{name} of {folder.name}": fit
    for folder in RELEASES
    for name, fit in json.loads((folder / "results.json").read_text()).items()
}

FORMER_DEFAULTS = {
    place: value for name in FAMILIES for place, value in model_type(name)._family.former_defaults.items()
}
CHANGED = {place.partition(".")[2]: repr(value) for place, value in FORMER_DEFAULTS.items()} | {"median": "False"}


def breaks(before, now):
    """New names, and new arguments with defaults, break nothing. Nor does a default that has an upgrade step."""
    found = [f"{name} is gone" for name in before.keys() - now.keys()]
    for name in sorted(name for name in before.keys() & now.keys() if before[name]):
        old, new = before[name], now[name] or {"positional": [], "defaults": {}}
        if new["positional"][: len(old["positional"])] != old["positional"]:
            found.append(f"{name} takes other arguments by position")
        for argument in old["defaults"] | new["defaults"]:
            was, became = (each["defaults"].get(argument) for each in (old, new))
            may_change = (was is None and became != record.REQUIRED) or (was == record.REQUIRED and became is not None)
            may_change |= argument in CHANGED and was == CHANGED[argument] and became not in (None, record.REQUIRED)
            found += [f"{name}: {argument} was {was}, and is {became}"] * (was != became and not may_change)
    return found


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_all_that_it_offered_is_there_with_the_same_defaults(release):
    assert breaks(json.loads((release / "surface.json").read_text()), record.surface()) == []


def test_the_changelog_has_an_upgrade_step_for_each_changed_default():
    text = (Path(__file__).parents[2] / "CHANGELOG.md").read_text(encoding="utf-8")
    steps = [f"`{place.partition('.')[2]} = {json.dumps(value)}`" for place, value in FORMER_DEFAULTS.items()]
    assert [step for step in steps if step not in text] == []


def test_that_comparison_sees_each_kind_of_break():
    before = {"f": record.call(lambda a, b=1, *, c=2: None)}
    harmless = [lambda a, b=1, d=0, *, c=2: None, lambda a=0, b=1, c=2: None]
    harmful = [
        lambda a, *, b=1, c=2: None,
        lambda a, b=2, *, c=2: None,
        lambda a, b=1: None,
        lambda a, b=1, *, c=2, d: None,
    ]
    assert [len(breaks(before, {"f": record.call(each)})) for each in harmless + harmful] == [0, 0, 1, 1, 1, 1]
    assert breaks(before, {}) == ["f is gone"]


def heavier_mode(fit):
    """With the two rules exchanged, the classes have a second mode, of which the release knew nothing."""
    assert len(fit.modes) == 2 and 0.005 < fit.modes["mass"].iloc[1] < 0.04
    draws = fit._fit.parts.quantities(fit._fit.draws)[fit.idata["sample_stats"]["mode"].to_numpy().ravel() == 1]
    errors = draws.std() / np.sqrt(fit.summary()["ess_bulk"])
    return pd.DataFrame({"estimate": draws.mean(), "sd": draws.std(), "mcse": errors})


CORRECTED = {"electricity-classes nuts of 4d13beb": [heavier_mode]}


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * ("nuts" in name)) for name in RESULTS])
def test_the_examples_give_its_results(name):
    example, method = name.split()[:2]
    _, kind, tables = read_document(example, [])
    given = {f"{table}.{key}" for table, keys in tables.items() for key in keys}
    upgrade = [
        f"{place}={json.dumps(value)}" for place, value in kind._family.former_defaults.items() if place not in given
    ]
    before, now = RESULTS[name], record.result(example, method, *CORRECTED.get(name, []), overrides=upgrade)
    assert now["verdict"] == before["verdict"]
    assert now["log_likelihood"] == pytest.approx(before["log_likelihood"], abs=1e-4)
    for parameter, prior in before["priors"].items():
        assert now["priors"][parameter] == {
            key: value if key == "dist" else pytest.approx(value, rel=1e-6) for key, value in prior.items()
        }
    old = pd.DataFrame(before["summary"], dtype=float).T
    new = pd.DataFrame(now["summary"], dtype=float).T.loc[old.index]
    # Draws differ between machines and dependency lines, so posterior means agree only to their Monte Carlo errors.
    allowed = (5 * np.hypot(old["mcse"], new["mcse"])).fillna(0.01 * old["sd"]).fillna(0) + 1e-4 * old["estimate"].abs()
    assert list(old.index[~((new["estimate"] - old["estimate"]).abs() <= allowed + 1e-9)]) == []
    np.testing.assert_allclose(new["sd"], old["sd"], rtol=0.25 if "nuts" in name else 0.01)
