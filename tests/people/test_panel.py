"""The regret kernel that takes people side by side, beside the one that takes choice sets."""

import numpy as np
import pytest

from bayesrisk.families.regret.loops import panel_kernel
from bayesrisk.families.regret import sweep
from tests.people.reference import answered, column, logit, person_logs, trips

RANDOM = {"random": {"cost": "lognormal", "speed": "normal"}}


def designed(people, tasks=6, seed=0):
    """With few levels of each attribute."""
    frame = trips(people, tasks, modes=4, seed=seed)
    return answered(frame.assign(cost=frame["cost"].round().clip(4, 6), speed=10 * np.sign(frame["speed"])), -1, 0.05)


def ragged(frame, rng):
    """Some people have fewer tasks, and some tasks fewer alternatives."""
    few = (frame["chosen"] == 1) | (frame["mode"] < "c") | (rng.random(len(frame)) < 0.7)
    return frame[few & (rng.random(frame["case"].max() + 1) < 0.9)[frame["case"]]]


@pytest.mark.parametrize(
    "keys",
    [
        {"rule": "utility", "constants": True},
        {"rule": "classic", "size_correction": True, "constants": True},
        {"rule": "generalized", "utility_attributes": ["cost"]},
        {"rule": "mu", "covariates": "rain"},
        {"rule": "pure"},
    ],
    ids=lambda keys: keys["rule"],
)
def test_it_agrees_with_the_kernel_of_sets_on_an_unbalanced_panel(keys):
    rng = np.random.default_rng(0)
    setup = logit(ragged(designed(150), rng), **RANDOM, **keys)._record.setup
    tastes, sets, choices = setup.tastes, setup.personal_sets, setup.choices
    point = {name: np.full(values.shape, 0.4) for name, values in tastes.parameters.values.items()}
    theta = tastes.rows_at(point | {"beta": np.array([-1, 0.1])}, sets.profiles, tastes.deviations.draw(rng, 150))
    data = tastes.rules, sets.chosen(choices), choices.case_person.astype(np.int64), setup.traits, *sets.arrays
    weights = rng.random(150)
    assert len(setup.panel.profile) > 1
    np.testing.assert_allclose(panel_kernel.terms(theta, *setup.panel), sweep.terms(theta, *data))
    for ours, theirs in zip(panel_kernel.total(theta, *setup.panel), sweep.total(theta, *data), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-10)
    pulled = panel_kernel.pullback(weights, theta, *setup.panel), sweep.pullback(weights, theta, *data)
    np.testing.assert_allclose(pulled[0][:, 1:], pulled[1][:, 1:], atol=1e-10)


def test_long_histories_at_extreme_tastes_are_the_plain_formula():
    frame, z = designed(5, tasks=700), 8 * np.random.default_rng(0).normal(size=(5, 2))
    record = logit(frame, rule="classic", **RANDOM)._record
    point = record.point({"beta": [-1, 0.1], "sigma": [0.5, 2]}) | {"deviation": z}
    expected = person_logs(frame, column(-np.exp(0.5 * z[:, 0])), column(0.1 + 2 * z[:, 1]), rule="classic")
    assert record.setup.panel
    np.testing.assert_allclose(record.parts.observations.terms(point), expected)


def test_continuous_regrets_and_lopsided_panels_keep_the_kernel_of_sets():
    assert logit(answered(trips(20), -1, 0.05), rule="classic", **RANDOM)._record.setup.panel is None
    frame = designed(20, tasks=30)
    assert logit(frame[(frame["who"] == 0) | (frame["case"] % 30 < 2)], **RANDOM)._record.setup.panel is None
