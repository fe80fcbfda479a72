"""Small models of made-up data, which together use every formula and every way in which people differ.

The tables hold what formulas stumble on: ties, outcomes of 0, probabilities of 0 and 1, and costs in cents.
"""

from functools import partial

import numpy as np
import pandas as pd
import pytensor.tensor as pt

import bayesrisk as br

POSITIVE = {"dist": "LogNormal", "mu": 0, "sigma": 0.5}
SHARE = {"dist": "Beta", "alpha": 2, "beta": 2}


def people(rng, count, rows):
    """So many rows for each person, with two columns that are the person's own and one that varies within people."""
    own = pd.DataFrame({"person": np.arange(count), "age": rng.normal(0, 1, count).round(2)})
    own["female"] = own["person"] % 2
    table = own.loc[own.index.repeat(rows)].reset_index(drop=True)
    return table.assign(hurry=rng.normal(0, 1, len(table)).round(2))


def garch(**keys):
    rng = np.random.default_rng(1)
    returns = (0.6 + 3 * rng.standard_t(5, 131) * (1 + 0.5 * np.sin(np.arange(131) / 9))).round(2)
    returns[[17, 18, 60]] = 0
    table = pd.DataFrame({"date": pd.date_range("1990-01-01", periods=131, freq="MS"), "y": returns})
    return br.MixtureGarch(table, log_excess="y", units="percent", **keys)


def shifted_variance():
    return br.Function(
        lambda h, e, level, shock, calm, memory: level + shock * (e - calm) ** 2 + memory * h,
        level=POSITIVE,
        shock=SHARE,
        calm={"dist": "Normal", "mu": 0, "sigma": 2},
        memory=SHARE,
    )


def trips(cents, all_offered):
    """Six people choose among four modes, eleven times each. Many attributes are tied."""
    rng = np.random.default_rng(2)
    cases = people(rng, 6, 11).rename_axis("case").reset_index()
    cases["weight"] = 0.5 + cases["person"] % 3
    table = cases.merge(pd.DataFrame({"mode": ["air", "bus", "car", "rail"]}), how="cross")
    table["time"] = rng.choice([20, 30, 45, 60], len(table))
    table["cost"] = rng.choice([2.5, 4, 7.25, 12, 30], len(table))
    table["comfort"] = rng.integers(0, 2, len(table))
    table.loc[table["case"] == 3, ["time", "cost", "comfort"]] = 30, 4, 1
    closed = (table["mode"].eq("air") & (table["case"] % 3 == 1)) | (table["mode"].eq("bus") & (table["case"] % 4 == 1))
    table["offered"] = (all_offered | ~closed).astype(int)
    utility = rng.gumbel(size=len(table)) - 0.03 * table["time"] - 0.06 * table["cost"] + 0.4 * table["comfort"]
    utility = utility.where(table["offered"] == 1, -np.inf)
    table["chosen"] = (utility == utility.groupby(table["case"]).transform("max")).astype(int)
    return table.assign(cost=table["cost"] * (100 if cents else 1))


def regret(cents=False, all_offered=False, **keys):
    columns = {"case": "case", "alternative": "mode", "choice": "chosen", "available": "offered", "person": "person"}
    return br.RegretLogit(trips(cents, all_offered), attributes=["time", "cost", "comfort"], **columns | keys)


def smooth_regret():
    return br.Function(lambda d, beta, bend: (beta * d + pt.sqrt((beta * d) ** 2 + bend)) / 2, bend=POSITIVE)


# Each lottery is (x1, x2, x3, p1, p2), and the third outcome has the remaining probability.
GAINS = [
    (20, 0, 0, 0.05, 0.95),
    (40, 10, 0, 0.25, 0.75),
    (10, 50, 0, 0.5, 0.5),
    (100, 0, 0, 0.75, 0.25),
    (150, 50, 0, 0.95, 0.05),
    (30, 10, 0, 0.1, 0.9),
    (60, 20, 0, 0.9, 0.1),
]
LOSSES = [(-x1, -x2, 0, p1, p2) for x1, x2, _, p1, p2 in GAINS]
MIXED = [(50, -20, 0, 0.5, 0.5), (-60, 30, 0, 0.25, 0.75), (15, -40, 0, 0.4, 0.6)]
THREE = [
    (80, 30, 5, 0.2, 0.3),
    (40, 40, 10, 0.25, 0.25),
    (90, 45, 15, 0, 0.5),
    (70, 25, 0, 0.5, 0.5),
    (-10, -70, -35, 0.1, 0.6),
    (-20, -20, -50, 0.3, 0.3),
    (60, 0, -30, 0.3, 0.3),
    (25, 55, -45, 0.5, 0.25),
]
CERTAIN = [(35, 5, 0, 1, 0), (80, 12, 0, 0, 1), (18, 18, 0, 0.3, 0.7), (-25, -5, 0, 1, 0)]
TWO_DOMAINS = GAINS + LOSSES
ALL_KINDS = GAINS + LOSSES + MIXED + THREE


def answers(rng, lotteries, cents):
    """A row for each of six people and each lottery, with a noisy sure amount that lies within the lottery's range."""
    rows = np.tile(np.array(lotteries, dtype=float), (6, 1))
    rows[:, :3] *= 100 if cents else 1
    table = people(rng, 6, len(lotteries)).join(pd.DataFrame(rows, columns=["x1", "x2", "x3", "p1", "p2"]))
    chances = np.column_stack([rows[:, 3:], 1 - rows[:, 3:].sum(axis=1)]).round(9)
    possible = np.where(chances > 0, rows[:, :3], np.nan)
    worst, best = np.nanmin(possible, axis=1), np.nanmax(possible, axis=1)
    place = ((chances * rows[:, :3]).sum(axis=1) - worst) / np.where(best > worst, best - worst, 1)
    place = (0.15 + 0.65 * place + rng.normal(0, 0.1, len(table))).clip(0.02, 0.98)
    return table.assign(sure=(worst + place * (best - worst)).round(2), step=(best - worst) / 10)


def lottery_columns(lotteries):
    if any(p1 + p2 < 1 for *_, p1, p2 in lotteries):
        return {"outcomes": ["x1", "x2", "x3"], "probabilities": ["p1", "p2"]}
    return {"outcomes": ["x1", "x2"], "probabilities": ["p1"]}


def equivalents(lotteries=TWO_DOMAINS, cents=False, **keys):
    table = answers(np.random.default_rng(3), lotteries, cents).drop(index=[4, 30])
    return br.ProspectTheory(table, person="person", certainty_equivalent="sure", **lottery_columns(lotteries), **keys)


def intervals(lotteries=TWO_DOMAINS, **keys):
    """Some intervals are open at one end."""
    table = answers(np.random.default_rng(4), lotteries, cents=False)
    table["low"] = (table["sure"] - 0.4 * table["step"]).mask(table.index % 13 == 5)
    table["high"] = (table["sure"] + 0.6 * table["step"]).mask(table.index % 13 == 9)
    ends = {"lower": "low", "upper": "high"}
    return br.ProspectTheory(table, person="person", certainty_equivalent=ends, **lottery_columns(lotteries), **keys)


def choices(lotteries=ALL_KINDS + CERTAIN, cents=False, labels="AB", **keys):
    """A is the lottery, B has two outcomes near its sure amount, and any C is that amount."""
    rng = np.random.default_rng(5)
    table = answers(rng, lotteries, cents)
    table["y1"], table["y2"] = (table["sure"] * 1.4).round(), (table["sure"] * 0.7).round()
    table["q"] = rng.choice([0, 0.3, 0.5, 0.8, 1], len(table))
    table["choice"] = rng.choice(list(labels), len(table))
    offers = {
        "A": lottery_columns(lotteries),
        "B": {"outcomes": ["y1", "y2"], "probabilities": ["q"]},
        "C": {"outcomes": ["sure"]},
    }
    offered = {label: offers[label] for label in labels}
    return br.ProspectTheory(table, person="person", choice="choice", lotteries=offered, **keys)


def switching_rows(lists=3, **keys):
    """Holt and Laury's list at up to three stakes. Its last line has a probability of 1, and some never switch."""
    rng = np.random.default_rng(6)
    table = people(rng, 8, lists)
    stakes = np.tile([1, 5, 20][:lists], 8)
    table = table.assign(a1=2 * stakes, a2=1.6 * stakes, b1=3.85 * stakes, b2=0.1 * stakes)
    table["row"] = np.resize([5, 7, 6, 4, 8, 11, 6, 2, 5, 9, 1, 7, 10], len(table))
    lotteries = {
        "A": {"outcomes": ["a1", "a2"], "probabilities": ["p"]},
        "B": {"outcomes": ["b1", "b2"], "probabilities": ["p"]},
    }
    lines = {"p": [line / 10 for line in range(1, 11)]}
    return br.ProspectTheory(
        table, person="person", switch="row", lines=lines, lotteries=lotteries, weighting="linear", **keys
    )


def neo_additive():
    return br.Function(
        lambda p, slope, hope: slope * p + (1 - slope) * hope * (p > 0) + (1 - slope) * (1 - hope) * (p >= 1),
        slope=SHARE,
        hope=SHARE,
    )


def bent_weighting():
    return br.Function(lambda p, bend: pt.exp(-((-pt.log(p)) ** bend)), bend=POSITIVE)


def logarithmic_value():
    return br.Function(lambda x, bend: pt.log1p(bend * x / 50) / bend, bend=POSITIVE)


def earnings(gaps):
    """Five waves of 41 people, of two types."""
    rng = np.random.default_rng(7)
    table = people(rng, 41, 5).assign(year=np.tile(np.arange(2001, 2006), 41))
    level = np.repeat(rng.normal(0, 0.4, 41) + 1.2 * (rng.random(41) < 0.4), 5)
    table["y"] = (level + 0.1 * table["hurry"] + rng.normal(0, 0.2, (41, 5)).cumsum(axis=1).ravel()).round(2)
    return table[rng.random(len(table)) > 0.15] if gaps else table


def cross_section(**keys):
    return br.PanelMixture(earnings(gaps=False).drop(columns=["person", "year"]), outcome="y", **keys)


def panel(process, gaps=False, **keys):
    return br.PanelMixture(earnings(gaps), outcome="y", person="person", period="year", process=process, **keys)


SIGNS = {"positive": ["comfort"], "negative": ["time", "cost"]}
NESTS = {"public": ["bus", "rail"]}
LIMITS = {"lower": -0.5, "upper": 1.5}
types, process = partial(panel, "types"), partial(panel, "persistent")

# Each case is a function that makes its model. Its name begins with the family.
CASES = {
    "garch-default": garch,
    "garch-wu-lee": partial(garch, in_mean=False),
    "garch-one-component": partial(garch, components=1, in_mean=False),
    "garch-three-first-variance": partial(garch, components=3, in_mean=False, first_variance=12.0),
    "garch-zero-mean-shared": partial(garch, mean="zero", same_in_classes=["alpha", "beta"]),
    "garch-constant": partial(garch, variance="constant", components=3),
    "garch-constant-switching-student": partial(garch, variance="constant", switching=True, innovations="student"),
    "garch-own-premium-ar": partial(garch, variance="garch", in_mean=True, ar=2),
    "garch-student": partial(garch, variance="garch", in_mean=False, innovations="student", components=1),
    "garch-switching": partial(garch, variance="garch", in_mean=False, switching=True, components=3),
    "garch-gjr-one-component": partial(garch, components=1, first_variance=9.0),
    "garch-gjr-no-premium": partial(garch, variance="gjr", in_mean=False, ar=1),
    "garch-gjr-switching-student-ar": partial(garch, switching=True, innovations="student", ar=1),
    "garch-egarch": partial(garch, variance="egarch"),
    "garch-egarch-student": partial(garch, variance="egarch", in_mean=False, innovations="student", components=1),
    "garch-egarch-switching": partial(garch, variance="egarch", in_mean=True, switching=True, first_variance=15.0),
    "garch-function": lambda: garch(variance=shifted_variance(), in_mean=False),
    "garch-function-premium-student": lambda: garch(variance=shifted_variance(), innovations="student", ar=1),
    "regret-utility": partial(regret, rule="utility", person=None),
    "regret-classic": partial(regret, all_offered=True),
    "regret-classic-cents": partial(regret, cents=True, constants=False),
    "regret-generalized": partial(regret, rule="generalized", size_correction=True),
    "regret-mu-cents": partial(regret, rule="mu", cents=True, utility_attributes=["comfort"]),
    "regret-pure": partial(regret, rule="pure", size_correction=True, **SIGNS),
    "regret-rules-by-class": partial(regret, rule=["utility", "mu", "pure"], same_in_classes=["constant"], **SIGNS),
    "regret-membership": partial(regret, rule=["classic", "generalized"], membership=["age"]),
    "regret-traits-covariates": partial(regret, traits=["age"], covariates={"cost": ["female", "hurry"]}),
    "regret-classes-covariates": partial(regret, classes=2, covariates=["hurry"], fixed={"beta[1, comfort]": 0}),
    "regret-nests": partial(regret, nests=NESTS),
    "regret-nests-classes": partial(regret, rule=["utility", "mu"], nests=NESTS, cents=True),
    "regret-weights": partial(regret, weight="weight"),
    "regret-weights-classes": partial(regret, weight="weight", rule=["utility", "classic"]),
    "regret-wtp-space": partial(regret, rule="utility", wtp_space=True, numeraire="cost"),
    "regret-random": partial(regret, random={"time": "normal", "cost": "lognormal"}, cents=True),
    "regret-random-correlated": partial(
        regret, rule="mu", random={"time": "normal", "cost": "lognormal", "constant[bus]": "normal"}, correlated=True
    ),
    "regret-random-bounded-slopes": partial(
        regret, random={"time": "triangular", "comfort": "uniform"}, covariates={"time": ["age", "hurry"]}
    ),
    "regret-random-classes": partial(
        regret, rule=["utility", "classic"], random={"time": "normal"}, membership=["age"]
    ),
    "regret-random-wtp-space": partial(
        regret, rule="utility", wtp_space=True, numeraire="cost", random={"time": "normal", "cost": "lognormal"}
    ),
    "regret-error-components": partial(regret, error_components=NESTS),
    "regret-function": lambda: regret(rule=smooth_regret(), size_correction=True),
    "regret-function-classes": lambda: regret(rule=["utility", smooth_regret()], utility_attributes=["comfort"]),
    "prospect-goldstein-einhorn": equivalents,
    "prospect-tversky-kahneman-mixed": partial(equivalents, ALL_KINDS, weighting="tversky_kahneman"),
    "prospect-prelec-cents": partial(equivalents, ALL_KINDS, cents=True, weighting="prelec"),
    "prospect-prelec-one-exponential": partial(equivalents, ALL_KINDS, weighting="prelec_one", value="exponential"),
    "prospect-power-fixed-xi": partial(equivalents, weighting="power", fixed={"xi": 0.15}),
    "prospect-classes-fixed-xi": partial(equivalents, classes=2, fixed={"xi": 0.15}),
    "prospect-classes-membership": partial(equivalents, weighting=["linear", "prelec"], membership=["age"]),
    "prospect-covariates-log": partial(
        equivalents, covariates=["female", "hurry"], same_in_domains=["curvature", "xi"]
    ),
    "prospect-covariates-identity": partial(equivalents, GAINS, covariates=["age"], link="identity", classes=2),
    "prospect-hierarchy": partial(equivalents, hierarchical=True),
    "prospect-hierarchy-classes": partial(equivalents, GAINS, hierarchical=["gamma"], classes=2, membership=["age"]),
    "prospect-intervals": partial(intervals, ALL_KINDS),
    "prospect-intervals-classes": partial(intervals, classes=2, value="exponential"),
    "prospect-intervals-hierarchy": partial(intervals, GAINS, hierarchical=["gamma"]),
    "prospect-choices-scaled": partial(choices, error="scaled"),
    "prospect-choices-range-cents": partial(choices, error="range", cents=True, weighting="prelec"),
    "prospect-choices-logit-of-three": partial(choices, error="logit", labels="ABC", weighting="tversky_kahneman"),
    "prospect-choices-probit": partial(choices, error="probit", weighting="prelec_one", value="exponential"),
    "prospect-choices-luce": partial(choices, GAINS + THREE[:4] + CERTAIN[:3], error="luce", weighting="power"),
    "prospect-choices-tremble-classes": partial(choices, tremble=True, weighting=["linear", "goldstein_einhorn"]),
    "prospect-choices-probit-tremble": partial(choices, error="probit", tremble=True, covariates=["female"]),
    "prospect-choices-correlated": partial(
        choices, GAINS, hierarchical=["curvature", "gamma", "noise"], correlated=True
    ),
    "prospect-choices-random-slopes": partial(
        choices, GAINS, hierarchical={"gamma": "triangular"}, covariates=["hurry"]
    ),
    "prospect-switching": switching_rows,
    "prospect-switching-probit-tremble": partial(switching_rows, error="probit", tremble=True),
    "prospect-switching-luce-classes": partial(switching_rows, error="luce", classes=2),
    "prospect-switching-hierarchy": partial(switching_rows, lists=1, hierarchical=["curvature"]),
    "prospect-function-weighting": lambda: equivalents(ALL_KINDS, weighting=neo_additive()),
    "prospect-function-weighting-classes": lambda: choices(weighting=["linear", bent_weighting()]),
    "prospect-function-value": lambda: equivalents(value=logarithmic_value()),
    "prospect-function-value-hierarchy": lambda: choices(value=logarithmic_value(), hierarchical=["bend"]),
    "mixture-cross-section": partial(cross_section, components=3),
    "mixture-cross-section-censored": partial(cross_section, censored=LIMITS, membership=["age"]),
    "mixture-types": partial(types, same_in_classes=["sigma"]),
    "mixture-types-gaps-controls": partial(types, gaps=True, controls=["hurry"]),
    "mixture-types-rho": partial(types, gaps=True, rho="estimate"),
    "mixture-types-known-rho-membership": partial(types, rho=0.6, membership=["age", "female"]),
    "mixture-types-censored": partial(types, gaps=True, censored=LIMITS),
    "mixture-process": process,
    "mixture-process-one-type": partial(process, components=1, rho=0.0),
    "mixture-process-gaps-controls": partial(process, gaps=True, controls=["hurry", "female"]),
    "mixture-process-censored": partial(process, gaps=True, censored=LIMITS, controls=["hurry"]),
    "mixture-process-membership": partial(process, components=3, membership=["age"]),
}
