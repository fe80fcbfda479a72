"""Single cells that classes share, beside a latent-class logit written in plain SciPy."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import minimize
from scipy.special import expit, log_expit, logsumexp, softmax
from scipy.stats import beta as beta_law
from scipy.stats import multivariate_t, norm

import bayesrisk as br
from bayesrisk.parameters.free_cells import FreeCells, find_originals

PEOPLE, TASKS = 120, 8
PRIORS = {"beta": {"dist": "Normal", "mu": 0.0, "sigma": 0.3}, "share": {"dist": "Dirichlet", "a": 2.0}}
LABELS = ["beta[1, cost]", "beta[2, cost]", "beta[1, time]", "beta[2, time]", "share[1]"]
START = np.array([-1.0, -1.5, 0.5, 0.7])


def _choices():
    rng = np.random.default_rng(0)
    x, income = rng.normal(size=(PEOPLE, TASKS, 3, 2)), rng.normal(3, 1, PEOPLE)
    beta = np.where(rng.random((PEOPLE, 1)) < 0.65, [-1.0, -1.5], [-1.0, 0.5])
    utility = (x * beta[:, None, None]).sum(axis=3) + rng.gumbel(size=x.shape[:3])
    return x, income, utility == utility.max(axis=2, keepdims=True)


X, INCOME, CHOSEN = _choices()
_PERSON, _TASK, _OPTION = np.indices(CHOSEN.shape).reshape(3, -1)
TABLE = pd.DataFrame(X.reshape(-1, 2), columns=["cost", "time"]).assign(
    person=_PERSON, case=_PERSON * TASKS + _TASK, option=_OPTION, chosen=CHOSEN.ravel() * 1, income=INCOME[_PERSON]
)


def logit(table=TABLE, **keys):
    columns = {"case": "case", "alternative": "option", "choice": "chosen", "person": "person"}
    keys = {"classes": 2, "same_in_classes": ["beta[cost]"], "constants": False, "priors": PRIORS} | keys
    return br.RegretLogit(table, **columns, attributes=["cost", "time"], rule="utility", **keys)


def plain_log_likelihood(shares, beta, chosen=CHOSEN):
    """``beta`` is by (class, attribute), or by (class, person, attribute)."""
    utility = (X * np.reshape(beta, (len(shares), -1, 1, 1, 2))).sum(axis=4)
    logs = ((utility - logsumexp(utility, axis=3, keepdims=True)) * chosen).sum(axis=(2, 3))
    return logsumexp(np.log(shares)[:, None] + logs, axis=0).sum()


def with_shared_cost(x):
    """At the cost's coefficient, each class's coefficient of time, and the log odds of the first class."""
    return plain_log_likelihood(expit([x[3], -x[3]]), [[x[0], x[1]], [x[0], x[2]]])


def log_posterior(x):
    return with_shared_cost(x) + norm.logpdf(x[:3], 0, 0.3).sum() + beta_law.logpdf(expit(x[3]), 2, 2)


def maximised(function, start):
    found = minimize(lambda x: -function(x), start, method="BFGS", jac="3-point", options={"gtol": 1e-6})
    return found.x, -found.fun


def covariance_at(function, x, step=1e-4):
    steps = step * np.eye(len(x))
    differences = [
        [function(x + a + b) - function(x + a - b) - function(x - a + b) + function(x - a - b) for b in steps]
        for a in steps
    ]
    return np.linalg.inv(-np.array(differences) / (2 * step) ** 2)


def as_labels(x):
    return np.stack([x[..., 0], x[..., 0], x[..., 1], x[..., 2], expit(x[..., 3])], axis=-1)


@pytest.fixture(scope="module")
def fit():
    return logit().estimate(errors="hessian")


def test_maximum_likelihood_is_that_of_the_plain_logit(fit):
    x, value = maximised(with_shared_cost, START)
    errors = np.sqrt(np.diag(covariance_at(with_shared_cost, x))) * [1, 1, 1, expit(x[3]) * expit(-x[3])]
    summary = fit.summary().loc[LABELS]
    assert fit.log_likelihood == pytest.approx(value, abs=1e-8)
    assert fit.criteria["aic"] == pytest.approx(2 * 4 - 2 * value)
    np.testing.assert_allclose(summary["estimate"], as_labels(x), atol=1e-5)
    np.testing.assert_allclose(summary["sd"], errors[[0, 0, 1, 2, 3]], rtol=1e-3)
    assert not fit.warnings
    assert "hardly tell" not in fit.assessment.to_string()


def test_the_bootstrap_moves_the_copies_together(fit):
    resampled = logit().estimate(errors="bootstrap", replications=60, cores=1)
    beta = resampled.idata["bootstrap"]["beta"].to_numpy()
    np.testing.assert_array_equal(beta[:, 0, 0], beta[:, 1, 0])
    np.testing.assert_allclose(resampled.summary()["sd"][LABELS], fit.summary()["sd"][LABELS], rtol=0.35)


def test_a_saved_run_keeps_the_restriction(fit, tmp_path):
    again = br.load(fit.save(tmp_path / "run"))
    pd.testing.assert_frame_equal(again.summary(), fit.summary())
    assert again.model.estimate().criteria == pytest.approx(fit.criteria)


def test_a_cell_that_is_fixed_in_one_class_is_shared_by_the_others():
    """Classes that ignore an attribute, and otherwise have the same coefficients."""
    truth = np.array([[0, -2.0], [-2.0, -2.0], [-2.0, 0]])[np.arange(PEOPLE) % 3]
    utility = (X * truth[:, None, None]).sum(axis=3) + np.random.default_rng(1).gumbel(size=CHOSEN.shape)
    chosen = utility == utility.max(axis=2, keepdims=True)

    def plain(x):
        return plain_log_likelihood(softmax([0, *x[2:]]), [[0, x[1]], [x[0], x[1]], [x[0], 0]], chosen)

    shared, fixed = ["beta[cost]", "beta[time]"], {"beta[1, cost]": 0, "beta[3, time]": 0}
    fit = logit(TABLE.assign(chosen=chosen.ravel() * 1), classes=3, same_in_classes=shared, fixed=fixed).estimate()
    x, value = maximised(plain, [-2.0, -2.0, 0.0, 0.0])
    assert fit.criteria["aic"] == pytest.approx(2 * 4 - 2 * value)
    np.testing.assert_allclose(fit.parameters["beta"], [[0, x[1]], [x[0], x[1]], [x[0], 0]], atol=1e-4)


@pytest.mark.parametrize("effects_too", [True, False])
def test_a_shared_intercept_of_a_covariate(effects_too):
    """With one effect it is stated at an income of 0. With an effect for each class it is shared at the mean income."""
    income = INCOME if effects_too else INCOME - INCOME.mean()

    def plain(x):
        beta = [np.c_[x[0] + effect * income, np.full(PEOPLE, time)] for time, effect in [x[[1, 4]], x[[2, -1]]]]
        return plain_log_likelihood(expit([x[3], -x[3]]), beta)

    shared = ["beta[cost]", "beta_effect[cost, income]"] if effects_too else ["beta[cost]"]
    fit = logit(covariates={"cost": ["income"]}, same_in_classes=shared).estimate()
    x, value = maximised(plain, np.r_[START, np.zeros(1 if effects_too else 2)])
    assert fit.criteria["aic"] == pytest.approx(2 * len(x) - 2 * value)
    np.testing.assert_allclose(fit.summary()["estimate"][LABELS], as_labels(x), atol=1e-4)
    np.testing.assert_allclose(fit.parameters["beta_effect"].ravel(), x[[4, -1]], atol=1e-4)


def test_a_shared_spread_of_a_random_coefficient():
    """Sharing the only cell of sigma is the same model as sharing all of it."""
    keys = {"random": {"time": "normal"}}
    whole = logit(**keys, same_in_classes=["beta[cost]", "sigma"]).estimate(starts=2)
    cell = logit(**keys, same_in_classes=["beta[cost]", "sigma[time]"]).estimate(starts=2)
    assert cell.criteria == pytest.approx(whole.criteria, abs=1e-3)
    for label in ("sigma[1, time]", "sigma[2, time]"):
        np.testing.assert_allclose(cell.summary().loc[label], whole.summary().loc["sigma[time]"], atol=1e-3)


def test_types_that_share_one_period_of_their_means():
    rng = np.random.default_rng(0)
    y = rng.normal(np.where(np.arange(300)[:, None] % 3, [5.0, 6.0], [5.0, 10.0]))

    def plain(x):
        logs = norm.logpdf(y[:, None], [[x[0], x[1]], [x[0], x[2]]], np.exp([[x[3], x[4]], [x[5], x[4]]])).sum(axis=2)
        return logsumexp(log_expit([x[6], -x[6]]) + logs, axis=1).sum()

    keys = {"outcome": ["a", "b"], "process": "types", "components": 2, "same_in_classes": ["mu[a]", "sigma[b]"]}
    fit = br.PanelMixture(pd.DataFrame(y, columns=["a", "b"]), **keys).estimate()
    x, value = maximised(plain, [5, 6, 10, 0, 0, 0, 0.7])
    assert fit.criteria["aic"] == pytest.approx(2 * 7 - 2 * value)
    np.testing.assert_allclose(fit.parameters["mu"], [[x[0], x[1]], [x[0], x[2]]], atol=1e-4)


def test_given_values_must_be_equal_where_they_are_shared():
    model, point = logit(), {"share": [0.6, 0.4], "beta": [[-1.0, -1.5], [-1.0, 0.5]]}
    assert model.log_likelihood(point) == pytest.approx(plain_log_likelihood(point["share"], point["beta"]))
    pd.testing.assert_frame_equal(model.simulate(point), logit(same_in_classes=None).simulate(point))
    with pytest.raises(br.InputError, match=r"beta\[1, cost\] = -1\W+(and )?beta\[2, cost\] = -2.*one value"):
        model.simulate(point | {"beta": [[-1.0, -1.5], [-2.0, 0.5]]})


def test_one_class_takes_the_same_specification():
    assert logit(classes=1).estimate().criteria == logit(classes=1, same_in_classes=None).estimate().criteria


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("beta[1, cost]", r"belongs to one class. Leave the class out, as in 'beta\[time\]'"),
        ("beta[1]", "belongs to one class"),
        ("beta[cots]", r"Did you mean 'beta\[cost\]'"),
        ("bta[cost]", "Did you mean 'beta'"),
        ("share[1]", "For classes of equal size"),
    ],
)
def test_bad_labels_are_refused(entry, message):
    with pytest.raises(br.InputError, match=message):
        logit(same_in_classes=[entry])


@given(arrays(float, (3, 2, 2), elements=st.sampled_from([np.nan, np.nan, 7.0])), st.sets(st.integers(0, 3)))
def test_each_free_number_fills_one_cell_or_all_its_copies(values, shared):
    cells = FreeCells(values, find_originals(values, tuple(shared)))
    vector = 100.0 + np.arange(cells.free.sum())
    whole = cells.fill(vector[None])[0]
    np.testing.assert_array_equal(cells.take(whole), vector)
    np.testing.assert_array_equal(whole == 7, values == 7)
    for cell, by_class in enumerate(whole.reshape(3, 4).T):
        estimated = by_class[by_class != 7]
        assert len(set(estimated)) == (min(1, len(estimated)) if cell in shared else len(estimated))


def test_a_shared_cell_cannot_have_two_priors():
    with pytest.raises(br.InputError, match=r"gives beta\[2, cost\] another sigma"):
        logit(priors={"beta": {"dist": "Normal", "mu": 0, "sigma": [[1, 1], [2, 1]]}}).to_pymc()


@pytest.mark.slow
def test_the_posterior_mode_counts_the_prior_once():
    x, _ = maximised(log_posterior, START)
    np.testing.assert_allclose(logit().estimate("map").summary()["estimate"][LABELS], as_labels(x), atol=1e-4)


@pytest.mark.slow
def test_the_posterior_and_its_evidence_are_those_of_importance_sampling():
    def log_density(x):
        return log_posterior(x) + log_expit(x[3]) + log_expit(-x[3])

    mode, _ = maximised(log_density, START)
    proposal = multivariate_t(mode, covariance_at(log_density, mode), df=8, seed=0)
    draws = proposal.rvs(2000)
    logs = np.array([log_density(x) for x in draws]) - proposal.logpdf(draws)
    weights, rows = softmax(logs), as_labels(draws)
    sd = np.sqrt(weights @ (rows - weights @ rows) ** 2)

    fit = logit().sample(chains=2, draws=1500, cores=1, progress=False)
    # The reference has no sandwich adjustment, and its first class is the one that minds time, whatever its share.
    beta, share = (fit._fit.unadjusted.draws[name] for name in ("beta", "share"))
    order = np.argsort(beta[..., 1], axis=1)
    columns = [np.take_along_axis(each, order, axis=1) for each in (beta[..., 0], beta[..., 1], share)]
    found = np.hstack(columns)[:, :-1]
    np.testing.assert_allclose((found.mean(axis=0) - weights @ rows) / sd, 0, atol=0.15)
    np.testing.assert_allclose(found.std(axis=0), sd, rtol=0.1)
    np.testing.assert_array_equal(*fit.summary().loc[LABELS[:2]].to_numpy())
    both_orders = logsumexp(logs) - np.log(len(logs)) + np.log(2)
    assert fit.evidence().table["log_evidence"].iloc[0] == pytest.approx(both_orders, abs=0.05)


def test_classes_that_share_every_cell_are_refused():
    with pytest.raises(br.InputError, match="leave classes that cannot differ"):
        logit(same_in_classes=["beta[cost]", "beta[time]"])


def test_the_earnings_process_gives_a_shared_mean_one_prior():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 4)), columns=list("abcd"))
    model = br.PanelMixture(table, outcome=list("abcd"), components=2, same_in_classes=["mu[a]"])
    assert model.to_pymc()["mu_free"].type.shape == (7,)
