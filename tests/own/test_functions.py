"""A user's function that equals a built-in one gives that one's results, and a bad one is refused."""

import math

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest

import bayesrisk as br
from tests.common import command, series_model
from tests.own.common import (
    GARCH,
    MU_RULE,
    OPTIONS_PRELEC,
    POSITIVE,
    POWER,
    PRELEC,
    chosen,
    garch,
    options,
    regret,
    stated,
)
from tests.prospect.reference import model_of

SLOW, LONG = pytest.mark.slow, pytest.mark.long
SHARED = {"same_in_domains": ["gamma", "curvature"]}


def assert_same_tables(own, stock, tolerance):
    for name, table in stock.items():
        assert list(own[name].index) == list(table.index), name
        numbers = table.select_dtypes([float, int]).drop(columns=["lower", "upper"], errors="ignore")
        scale = np.nanmax(np.abs(numbers.to_numpy(float)))
        np.testing.assert_allclose(
            own[name][numbers.columns].astype(float), numbers.astype(float), atol=tolerance * scale, err_msg=name
        )


@pytest.mark.parametrize(
    ("make", "own", "keys"),
    [
        pytest.param(stated, {"weighting": PRELEC, "value": POWER}, {"classes": 2}, id="prospect stated"),
        pytest.param(chosen, {"weighting": PRELEC, "value": POWER}, {"covariates": ["age"]}, id="prospect chosen"),
        pytest.param(regret, {"rule": MU_RULE}, {"constants": True, "size_correction": True}, id="regret"),
        pytest.param(regret, {"rule": ["utility", MU_RULE]}, {"rule": ["utility", "mu"]}, id="regret classes"),
        pytest.param(garch, {"variance": GARCH}, {"components": 1}, id="garch"),
        pytest.param(
            garch, {"variance": GARCH}, {"same_in_classes": ["alpha", "beta"]}, marks=SLOW, id="garch mixture"
        ),
        pytest.param(options, {"weighting": OPTIONS_PRELEC}, {}, marks=SLOW, id="options"),
    ],
)
def test_it_gives_the_built_in_likelihood_maximum_errors_and_tables(make, own, keys):
    stock, model = make(**keys).estimate(starts=6), make(**keys | own)
    assert model.log_likelihood(stock.parameters) == pytest.approx(stock.log_likelihood, abs=1e-6)
    fit = model.estimate(starts=6)
    assert fit.verdict == stock.verdict == "ok" and fit.log_likelihood == pytest.approx(stock.log_likelihood, abs=1e-6)
    assert fit.criteria == pytest.approx(stock.criteria, abs=1e-4)
    expected = stock.summary()[["estimate", "sd"]]
    np.testing.assert_allclose(fit.summary().loc[expected.index, ["estimate", "sd"]], expected, rtol=2e-3, atol=1e-6)
    assert_same_tables(*(each._fit.findings.tables(each._fit, 0.9) for each in (fit, stock)), 2e-3)
    assert_same_tables(*({"data": each.simulate(stock.parameters)} for each in (model, stock.model)), 1e-6)
    if hasattr(fit, "predict"):
        assert_same_tables(*({"predictions": each.predict()} for each in (fit, stock)), 2e-3)


@SLOW
@pytest.mark.parametrize(
    ("make", "own", "keys"),
    [
        pytest.param(stated, {"weighting": PRELEC}, {"classes": 2, **SHARED}, id="prospect classes"),
        pytest.param(chosen, {"weighting": PRELEC}, {"hierarchical": ["gamma"], **SHARED}, id="prospect hierarchy"),
        pytest.param(regret, {"rule": MU_RULE}, {"random": {"speed": "normal"}, "fixed": {"mu": 0.5}}, id="regret"),
        pytest.param(garch, {"variance": GARCH}, {"components": 1, "fixed": {"beta": 0.7}}, id="garch"),
        pytest.param(options, {"weighting": OPTIONS_PRELEC}, {}, id="options"),
    ],
)
def test_it_gives_the_built_in_posterior_and_a_whole_report(make, own, keys, tmp_path):
    bounded = {"alpha": {"dist": "Uniform", "lower": 0, "upper": 0.3}, "omega": {"dist": "HalfNormal", "sigma": 0.001}}
    settings, keys = (
        {"chains": 2, "draws": 400, "tune": 400, "starts": 4},
        keys | {"priors": bounded if make is garch else {}},
    )
    stock, fit = make(**keys).sample(**settings), make(**keys | own).sample(**settings)
    ours, theirs = fit.summary(), stock.summary().dropna()
    gaps = abs(ours["estimate"] - theirs["estimate"]) / np.hypot(ours["mcse"], theirs["mcse"])
    assert gaps[theirs.index].max() < 4.5
    table = br.compare({"own": fit, "stock": stock}, refit=False).table
    assert table["elpd_diff"].min() > -1.5
    page = fit.report(tmp_path / "report.html").read_text()
    assert "could not be made" not in page and "your own" in page.lower() and "Sensitivity to the priors" in page


@SLOW
@LONG
def test_a_rules_own_parameter_may_differ_between_people_and_is_calibrated():
    rule = br.Function(lambda d, beta, loss: beta * d + loss * pt.maximum(beta * d, 0), loss=POSITIVE)
    model = regret(rule=rule, random={"loss": "lognormal"}, numeraire=None)
    fit = model.sample(chains=2, draws=200, tune=200)
    people = fit.person_coefficients().xs("loss", level="attribute")
    assert len(people) == 70 and (people["lower"] > 0).all() and people["estimate"].std() > 0
    priors = {"beta": {"dist": "Normal", "mu": 0, "sigma": [0.5, 0.05]}}
    found = br.calibrate(regret(rule=MU_RULE, priors=priors), replications=20, draws=100, tune=100, cores=1)
    assert found.table["uniform"].all()


@pytest.mark.parametrize("power", [0.8, 1.5])
def test_a_power_garch_takes_a_return_of_exactly_zero(power):
    def aparch(h, e, base, news, lean, power):
        return (base + news * (abs(e) - lean * e) ** power + 0.8 * h ** (power / 2)) ** (2 / power)

    rng, truth = np.random.default_rng(0), {"base": 0.1, "news": 0.15, "lean": 0.3, "power": power}
    h, y = 1.0, np.zeros(600)
    for t in range(len(y)):
        y[t] = 0.0 if t % 50 == 7 else rng.normal(0, h**0.5)
        h = aparch(h, y[t], **truth)
    function = br.Function(
        aparch, base=POSITIVE, news=POSITIVE, lean={"dist": "Uniform", "lower": -1, "upper": 1}, power=POSITIVE
    )
    model = series_model(y, units="percent", components=1, mean="zero", variance=function)
    fit = model.estimate(starts=2)
    assert fit.verdict == "ok" and np.isfinite(fit.summary().loc["power", "sd"])
    assert fit.log_likelihood > model.log_likelihood(truth)


def test_the_first_variance_is_one_step_on_from_the_mean_square():
    function = br.Function(lambda h, e, down: 1e-4 + down * pt.minimum(e, 0) ** 2 + 0.8 * h, down=POSITIVE)
    model = garch(components=1, variance=function)
    e = model.returns.to_numpy() - 0.001
    h = [1e-4 + (0.2 / 2 + 0.8) * np.mean(e**2)]
    for each in e[:-1]:
        h.append(1e-4 + 0.2 * min(each, 0) ** 2 + 0.8 * h[-1])
    expected = -0.5 * np.sum(np.log(2 * np.pi * np.array(h)) + e**2 / h)
    assert model.log_likelihood({"mu": 0.001, "down": 0.2}) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("make", "key", "function", "message"),
    [
        (stated, "weighting", lambda p, a: 1 - p**a, r"must rise with the probability, but it is 0\.99.* at p = 0\.01"),
        (stated, "weighting", lambda p, a: p**a / 2, "must rise from 0 to 1, but it is 0.5 at p = 1"),
        (options, "weighting", lambda p, a: a * pt.log(p - 0.5), "must be finite, but it is nan at p = 1e-06"),
        (stated, "value", lambda x, a: a + x, "must begin at 0"),
        (garch, "variance", lambda h, e, a: a * h - abs(e), "must give a positive variance"),
        (regret, "rule", lambda d, beta, a: a * pt.log(beta * d), "must be finite, but it is nan at d = "),
        (regret, "rule", lambda d, a: a * d, r"takes \(d, beta\)"),
    ],
)
def test_a_function_that_makes_no_sense_is_refused_with_the_input(make, key, function, message):
    with pytest.raises(br.InputError, match=message):
        make(**{key: br.Function(function, a=POSITIVE)})


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: br.Function(lambda p, a: math.exp(a * p), a=POSITIVE), "pt.exp in place of math.exp"),
        (lambda: br.Function(lambda p, a: p if p < a else a, a=POSITIVE), "pt.where in place of if"),
        (lambda: br.Function(lambda p, a: p**a, b=POSITIVE), "no such argument"),
        (lambda: br.Function(lambda p, a, b: p**a, a=POSITIVE), "'b' has no prior"),
        (lambda: br.Function(lambda p, a: p**a, a=1), "Name a distribution"),
        (lambda: br.Function("p**a"), "no function"),
        (lambda: stated(weighting=lambda p: p), "Wrap it in bayesrisk.Function"),
        (lambda: stated(weighting=["prelec", PRELEC]), "'gamma', but that name is in use"),
        (lambda: garch(variance=br.Function(lambda h, e, mu: mu * h, mu=POSITIVE)), "name is in use"),
        (lambda: stated(weighting=br.Function(lambda p, a: p**a, a={"dist": "Gama"})), "Did you mean 'Gamma'"),
        (lambda: regret(rule=MU_RULE, random={"mu": "normal"}), "does not suit its prior's range"),
    ],
)
def test_other_mistakes_name_their_cause(attempt, message):
    with pytest.raises(br.InputError, match=message):
        attempt()


@pytest.mark.parametrize("value", ['"lambda d, beta: d"', "{ code = { inputs = ['d', 'beta'], priors = {} } }"])
def test_a_specification_holds_no_code(value):
    ran = command("fit", "travel", "--set", f"model.rule={value}")
    assert ran.code == 2 and "model.rule" in ran.err


@SLOW
def test_an_estimate_at_which_the_function_falls_is_not_ok():
    function = br.Function(lambda p, a: p + a * pt.sin(2 * np.pi * p), a={"dist": "Normal", "mu": 0, "sigma": 0.1})
    model = chosen(weighting=function, fixed={"curvature": 1}, same_in_domains=["a"])
    frame = pd.DataFrame(model.simulate({"a": 0.3, "loss_aversion": 1, "noise": 0.05}))

    fit = model_of(frame, weighting=function, fixed={"curvature": 1}, same_in_domains=["a"]).estimate(starts=2)
    assert "must rise with the probability" in fit.verdict
