"""Every variant in plain Python, a date at a time, from its definition alone."""

import math

import numpy as np
from arch.univariate import SkewStudent
from scipy import stats

VARIANTS = {
    "gjr": {"variance": "gjr"},
    "egarch": {"variance": "egarch"},
    "switching": {"switching": True},
    "three regimes": {"switching": True, "components": 3, "variance": "constant"},
    "in mean": {"in_mean": True},
    "default": {"in_mean": "average", "variance": "gjr"},
    "default of one": {"in_mean": "average", "components": 1, "variance": "gjr"},
    "three with the default premium": {"in_mean": "average", "components": 3, "variance": "garch"},
    "all by default": {"in_mean": "average", "variance": "gjr", "switching": True, "ar": 1},
    "student mixture": {"variance": "gjr", "innovations": "student", "ar": 2},
    "skewed": {"variance": "gjr", "innovations": "skewed_t", "ar": 1},
    "ar": {"ar": 2},
    "zero mean": {"mean": "zero"},
    "student": {"innovations": "student", "components": 1},
    "all with gjr": {"variance": "gjr", "switching": True, "in_mean": True, "ar": 1, "innovations": "student"},
    "all with egarch": {"variance": "egarch", "switching": True, "components": 3, "in_mean": True, "ar": 2},
    "first variance": {"variance": "egarch", "components": 1, "first_variance": 1.5, "ar": 1},
}


def random_point(keys, rng):
    """For returns with a standard deviation near 1."""
    size, variance = keys.get("components", 2), keys.get("variance", "garch")
    point = {"mu": np.sort(rng.normal(0, 0.3, size))} if keys.get("mean") != "zero" else {}
    if variance == "egarch":
        ends = {"omega": (-0.1, 0.1), "alpha": (0.05, 0.3), "leverage": (-0.2, 0.1), "beta": (0.3, 0.95)}
    else:
        ends = {"omega": (0.05, 0.8)} | ({} if variance == "constant" else {"alpha": (0.05, 0.15), "beta": (0.2, 0.7)})
        ends |= {"leverage": (-0.05, 0.3)} if variance == "gjr" else {}
    point |= {name: rng.uniform(*each, size) for name, each in ends.items()}
    if size == 1:
        point = {name: values[0] for name, values in point.items()}
    elif keys.get("switching"):
        point["transition"] = 0.3 * rng.dirichlet([1] * size, size) + 0.7 * np.eye(size)
    else:
        point["weight"] = rng.dirichlet([3] * size)
    point |= {"ar": rng.normal(0, 0.2, keys["ar"])} if "ar" in keys else {}
    point |= {"premium": rng.normal(0, 0.1)} if keys.get("in_mean") else {}
    point |= {"nu": rng.uniform(4, 15)} if keys.get("innovations") in ("student", "skewed_t") else {}
    return point | ({"skew": rng.uniform(-0.7, -0.3)} if keys.get("innovations") == "skewed_t" else {})


def long_run(point):
    if "transition" not in point:
        return np.atleast_1d(point.get("weight", 1.0))
    values, vectors = np.linalg.eig(np.transpose(point["transition"]))
    vector = vectors[:, values.real.argmax()].real
    return vector / vector.sum()


def _numbers(*parameters):
    return [np.ravel(each)[0] for each in parameters]


class _SkewedT(stats.rv_continuous):
    """Hansen's, by arch."""

    def _argcheck(self, nu, skew):
        return (nu > 2) & (abs(skew) < 1)

    def _pdf(self, z, nu, skew):
        return np.exp(SkewStudent().loglikelihood(_numbers(nu, skew), z, np.ones_like(z), individual=True))

    def _cdf(self, z, nu, skew):
        return SkewStudent().cdf(z, _numbers(nu, skew))

    def _ppf(self, probability, nu, skew):
        return SkewStudent().ppf(probability, _numbers(nu, skew))


def component(point, mean, h):
    if "skew" in point:
        return _SkewedT()(point["nu"], point["skew"], mean, np.sqrt(h))
    if "nu" not in point:
        return stats.norm(mean, np.sqrt(h))
    return stats.t(point["nu"], mean, np.sqrt(h * (point["nu"] - 2) / point["nu"]))


def next_variance(keys, point, h, e):
    omega, alpha, leverage, beta = (np.asarray(point.get(name, 0.0)) for name in ("omega", "alpha", "leverage", "beta"))
    if keys.get("variance") == "egarch":
        z = e / np.sqrt(h)
        return np.exp(omega + alpha * (np.abs(z) - math.sqrt(2 / math.pi)) + leverage * z + beta * np.log(h))
    return omega + (alpha + leverage * (e < 0)) * e**2 + beta * h


def means(keys, point, h, s):
    """Each component's, without any lags. The last axis of h is the component."""
    weight, premium = long_run(point), point.get("premium", 0.0)
    mu = np.zeros(len(weight)) + point.get("mu", 0.0)
    if keys.get("in_mean") != "average":
        return mu + premium * h
    average = (h @ weight)[..., None]
    return weight @ mu + (mu - weight @ mu) * np.sqrt(average / s) + premium * average


def run(keys, point, y, known=None):
    """By date: the log density; and by (date, component), to one step past the sample, the rest."""
    weight, sample, ar = long_run(point), y[:known], np.asarray(point.get("ar", []))
    padded = np.r_[np.full(len(ar), sample.mean()), y]
    lagged = np.array([ar @ padded[t : t + len(ar)][::-1] for t in range(len(y) + 1)])
    omega, alpha, leverage, beta, mu = (
        np.zeros(len(weight)) + point.get(name, 0.0) for name in ("omega", "alpha", "leverage", "beta", "mu")
    )
    s = sample.var() if "premium" in point else np.mean((sample - lagged[: len(sample)] - weight @ mu) ** 2)
    h = (
        np.exp(omega + beta * np.log(s))
        if keys.get("variance") == "egarch"
        else omega + (alpha + leverage / 2 + beta) * s
    )
    h, probability = np.zeros(len(weight)) + keys.get("first_variance", h), weight
    found = {name: [] for name in ("terms", "before", "after", "mean", "h", "densities")}
    for t in range(len(y) + 1):
        mean = means(keys, point, h, s) + lagged[t]
        for name, values in (("before", probability), ("mean", mean), ("h", h)):
            found[name].append(values)
        if t < len(y):
            densities = component(point, mean, h).pdf(y[t])
            after = probability * densities / (probability @ densities)
            for name, values in (
                ("terms", np.log(probability @ densities)),
                ("after", after),
                ("densities", densities),
            ):
                found[name].append(values)
            probability = after @ point["transition"] if "transition" in point else weight
            h = next_variance(keys, point, h, y[t] - weight @ mean)
    return {name: np.array(values) for name, values in found.items()}


def smoothed(point, found):
    """Kim's (1994) smoother."""
    rows = [found["after"][-1]]
    for t in range(len(found["after"]) - 2, -1, -1):
        rows.append(found["after"][t] * (point["transition"] @ (rows[-1] / found["before"][t + 1])))
    return np.array(rows[::-1])
