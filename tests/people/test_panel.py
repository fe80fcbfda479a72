"""The regret family's three kernels against each other: sets, people side by side, and one person at many points."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from bayesrisk.families.regret.loops import panel_kernel, set_kernel
from bayesrisk.people.design import Design
from tests.own.common import MU_RULE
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
        {"rule": "generalized", "random": {"cost": "normal", "gamma": "lognormal"}},
        {"rule": MU_RULE, "constants": True, "random": {"mu": "lognormal", "constant[b]": "normal"}},
    ],
    ids=["utility", "classic", "generalized", "mu", "pure", "random gamma", "custom"],
)
def test_they_agree_on_an_unbalanced_panel(keys):
    rng = np.random.default_rng(0)
    setup = logit(ragged(designed(150), rng), **RANDOM | keys)._record.setup
    panel, choices = setup.design, setup.choices
    data = set_kernel.data_of(panel.rules, panel.sets.chosen(choices), choices.case_person, panel.sets.arrays)
    sets = replace(panel, kernel=set_kernel, data=data)
    assert panel.kernel is panel_kernel and len(panel_kernel.Panel(*panel.data).profile) > 1

    point = {name: np.full(values.shape, 0.4) for name, values in setup.parameters.values.items()}
    point["beta"] = np.array([-1, 0.1])
    profile_values = [
        setup.profile_values(point | {"deviation": setup.heterogeneity.deviations.draw(rng, 150)}) for _ in range(3)
    ]
    one_class, weights = np.zeros((1, 1)), rng.random(150)
    np.testing.assert_allclose(
        panel.mixture(profile_values[0], one_class).terms, sets.mixture(profile_values[0], one_class).terms
    )
    for each in (None, weights):
        ours, theirs = (design.value_and_gradient(profile_values[0], one_class, each) for design in (panel, sets))
        assert ours.value == pytest.approx(theirs.value, rel=1e-12)
        np.testing.assert_allclose(ours.gradient, theirs.gradient, atol=1e-10)

    at_points, everyone = np.transpose(profile_values, (3, 1, 2, 0)), slice(0, 150)
    for ours, theirs in zip(sets.at(at_points, everyone), Design.at(panel, at_points, everyone), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-10)


def test_the_integral_of_a_panel_with_regret_is_that_of_the_kernel_of_points():
    keys = {"rule": "classic", "error_components": {"public": ["b", "c"]}, **RANDOM}
    panel = logit(designed(20), **keys)._record.setup.design
    points, profile_values = (
        replace(panel, kernel=set_kernel),
        np.random.default_rng(0).normal(0, 0.3, (panel.columns.size, 1, 20, 3)),
    )
    assert points.can_split_people and not panel.can_split_people
    for ours, theirs in zip(
        panel.at(profile_values, slice(0, 20)), points.at(profile_values, slice(0, 20)), strict=True
    ):
        np.testing.assert_allclose(ours, theirs, atol=1e-10)


def test_a_random_mu_is_the_plain_formula():
    frame, z = designed(20), np.random.default_rng(0).normal(size=(20, 1))
    record = logit(frame, rule="mu", random={"mu": "lognormal"})._record
    point = record.point({"beta": [-1, 0.1], "mu": 1.0, "sigma": 0.7}) | {"deviation": z}
    mu = 5 * expit(np.log(1 / 4) + 0.7 * z[:, 0])  # its log odds within the range from 0 to upper_mu are normal
    expected = person_logs(frame, -1, 0.1, rule="mu", mu=column(mu))
    np.testing.assert_allclose(record.parts.observations.terms(point), expected)


def test_long_histories_at_extreme_tastes_are_the_plain_formula():
    frame, z = designed(5, tasks=700), 8 * np.random.default_rng(0).normal(size=(5, 2))
    record = logit(frame, rule="classic", **RANDOM)._record
    point = record.point({"beta": [-1, 0.1], "sigma": [0.5, 2]}) | {"deviation": z}
    expected = person_logs(frame, column(-np.exp(0.5 * z[:, 0])), column(0.1 + 2 * z[:, 1]), rule="classic")
    assert record.setup.design.kernel is panel_kernel
    np.testing.assert_allclose(record.parts.observations.terms(point), expected)


def test_continuous_regrets_and_lopsided_panels_keep_the_kernel_of_sets():
    assert logit(answered(trips(20), -1, 0.05), rule="classic", **RANDOM)._record.setup.design.kernel is set_kernel
    frame = designed(20, tasks=30)
    assert (
        logit(frame[(frame["who"] == 0) | (frame["case"] % 30 < 2)], **RANDOM)._record.setup.design.kernel is set_kernel
    )
