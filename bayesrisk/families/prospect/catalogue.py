"""Which parameters a specification has, and which of their cells it fixes."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError, listing, suggest
from bayesrisk.families.prospect.answers import DOMAINS, GAIN, LOSS, Answers
from bayesrisk.families.prospect.keys import ModelKeys
from bayesrisk.results.layout import Layout
from bayesrisk.theory.weighting import WEIGHTINGS

CLASS = "latent_class"
BY_DOMAIN = ("curvature", "gamma", "delta")
TASTES = (*BY_DOMAIN, "loss_aversion", "noise")
HYPERPARAMETERS = ("xi_scale", "xi_df")
NAMES = (
    "share",
    *TASTES,
    *(f"{name}_effect" for name in (*TASTES, "share")),
    *(f"{name}_sigma" for name in TASTES),
    *HYPERPARAMETERS,
)
_ABSENT = {
    "gamma": "its weighting function has none",
    "delta": "its weighting function has none",
    "loss_aversion": "only lotteries with both a gain and a loss identify it, and the data has none",
    "noise": "that is the error of choices, and certainty equivalents have xi",
}


class Catalogue:
    """All parameters, the wholly fixed ones too. ``values`` holds each one's fixed cells, and NaN in the free ones."""

    def __init__(self, keys: ModelKeys, answers: Answers) -> None:
        self.keys, self.weightings = keys, _weightings(keys)
        self.classes = len(self.weightings)
        self.notes: list[str] = []
        self.by_class: list[str] = []
        """The keys of ``fixed`` that name a class."""
        absent = {name for name in ("gamma", "delta") if not self.users(name).any()}
        absent |= set() if answers.is_mixed.any() else {"loss_aversion"}
        self.tastes = [name for name in TASTES if name not in absent and (name != "noise" or answers.are_choices)]
        self.layout = Layout(self._dims(answers), self._coords(answers))
        self.values = {name: np.full(self.layout.shape(name), np.nan) for name in self.layout.dims}
        self.constants: dict[str, float] = {}
        """``xi``, and a ``loss_aversion`` that serves only to predict."""
        self._fix_by_design()
        for text, value in (keys.fixed or {}).items():
            self._fix(text, value, answers)
        self._fix_what_follows()

    def users(self, name: str) -> Array:
        """Which classes have a taste."""
        return np.array([name not in ("gamma", "delta") or name in WEIGHTINGS[w].parameters for w in self.weightings])

    def grid(self, name: str, values: Array) -> Array:
        """A taste's values with an axis for classes and one for domains, of length 1 where it is shared."""
        return values.reshape(self.classes if CLASS in self.layout.dims[name] else 1, -1)

    def _coords(self, answers: Answers) -> dict[str, pd.Index]:
        felt = [DOMAINS[d] for d, found in ((GAIN, answers.best > 0), (LOSS, answers.worst < 0)) if found.any()]
        labels = {
            "domain": felt,
            "error_domain": [DOMAINS[d] for d in np.unique(answers.domain)],
            "covariate": answers.covariates.matrix(self.keys.covariates or [])[0],
            "trait": answers.covariates.matrix(self.keys.membership or [])[0],
        }
        return {CLASS: pd.Index(np.arange(1, self.classes + 1))} | {
            d: pd.Index(v, dtype=object) for d, v in labels.items()
        }

    def _dims(self, answers: Answers) -> dict[str, tuple[str, ...]]:
        keys, several = self.keys, self.classes > 1
        in_classes = _chosen("same_in_classes", keys.same_in_classes, TASTES)
        in_domains = _chosen("same_in_domains", keys.same_in_domains, (*BY_DOMAIN, "xi"))
        domain = {name: ("domain",) * (name in BY_DOMAIN and name not in in_domains) for name in self.tastes}
        dims: dict[str, tuple[str, ...]] = {"share": (CLASS,)} if several else {}
        dims |= {name: (CLASS,) * (several and name not in in_classes) + domain[name] for name in self.tastes}
        if keys.covariates:
            dims |= {f"{name}_effect": (*domain[name], "covariate") for name in self.tastes}
        if keys.membership and several:
            dims["share_effect"] = (CLASS, "trait")
        elif keys.membership:
            self.notes.append("'membership' is not used, since this model has one class.")
        dims |= {f"{name}_sigma": domain[name] for name in self._varying()}
        if not answers.are_choices:
            dims |= dict.fromkeys(HYPERPARAMETERS, () if "xi" in in_domains else ("error_domain",))
        return dims

    def _varying(self) -> list[str]:
        asked = self.keys.hierarchical
        if asked and self.classes > 1:
            raise InputError(
                "'hierarchical' and 'classes' are rival accounts of how people differ. Fit one model with each."
            )
        if isinstance(asked, bool):
            return self.tastes if asked else []
        for name in _chosen("hierarchical", asked, TASTES):
            if name not in self.tastes:
                raise InputError(f"'hierarchical' names {name}, which this model lacks: {_ABSENT[name]}. Remove it.")
        return [name for name in self.tastes if name in asked]

    def _fix_by_design(self) -> None:
        for name in self.tastes:
            if CLASS in self.layout.dims[name]:
                self.values[name][~self.users(name)] = 1
        if "share_effect" in self.values:
            self.values["share_effect"][0] = 0

    def _fix(self, text: str, value: float, answers: Answers) -> None:
        name = text.partition("[")[0].strip()
        if name not in (*NAMES, "xi"):
            raise InputError(f"'fixed' names {name!r}, which is no parameter. {suggest(name, self.values)}")
        signed = name.endswith("_effect") or (name == "curvature" and self.keys.value == "exponential")
        if not (signed or value > 0 or (value == 0 and name.endswith("_sigma"))):
            raise InputError(f"'fixed' sets {text} to {value:g}, but it must be positive. Change it.")
        if name == "xi" and not answers.are_choices:
            if text.strip() != name:
                raise InputError(
                    f"'fixed' names {text!r}, but xi can be fixed only for all people and domains. Write xi."
                )
            self.constants[name] = value
        elif name == text.strip() == "loss_aversion" and name not in self.values:
            self.constants[name] = value
        elif name not in self.values:
            reason = f": {_ABSENT[name]}" if name in _ABSENT else ""
            self.notes.append(f"The fixed value of {text} is not used, since this model has no {name}{reason}.")
        else:
            self._fix_cells(name, text, value)

    def _fix_cells(self, name: str, text: str, value: float) -> None:
        spellings = {label: (cells, by_class) for label, cells, by_class in self._spellings(name)}
        found = {"".join(label.split()): meaning for label, meaning in spellings.items()}.get("".join(text.split()))
        if found is None:
            raise InputError(f"'fixed' names {text!r}, which this model does not have. {suggest(text, spellings)}")
        cells, by_class = found
        self.by_class += [text] * by_class
        chosen = np.zeros(self.values[name].shape, dtype=bool)
        chosen[cells] = True
        if not by_class and CLASS in self.layout.dims[name]:  # such a key leaves alone the classes that lack it
            chosen[0 if name == "share_effect" else ~self.users(name)] = False
        if (clash := chosen & ~np.isnan(self.values[name]) & (self.values[name] != value)).any():
            labels = listing(np.array(self.layout.labels_of(name))[clash.ravel()])
            raise InputError(
                f"'fixed' sets {text} to {value:g}, but the model or another entry holds {labels} at "
                f"{self.values[name][clash][0]:g}. Remove the entry, or name only the other cells."
            )
        self.values[name][chosen] = value

    def _spellings(self, name: str) -> Iterator[tuple[str, Any, bool]]:
        """Each label, with any of its indices left out: the text, the cells that it means, and if it names a class."""
        dims = self.layout.dims[name]
        lone = (CLASS,) * (self.classes == 1 and name in TASTES)  # so that one specification serves any number
        options = [[None, *range(len(self.layout.coords[dim]))] for dim in (*lone, *dims)]
        for picks in itertools.product(*options):
            named = {
                dim: self.layout.coords[dim][n] for dim, n in zip(lone + dims, picks, strict=True) if n is not None
            }
            cells = tuple(slice(None) if n is None else n for n in picks[len(lone) :])
            yield f"{name}[{', '.join(map(str, named.values()))}]" if named else name, cells, CLASS in named

    def _fix_what_follows(self) -> None:
        """What is fixed for everyone has no effects and no spread. The last free share is what the others leave."""
        for name in self.tastes:
            held: Array = ~np.any(np.isnan(self.grid(name, self.values[name])), axis=0)
            for follower in {f"{name}_effect", f"{name}_sigma"} & set(self.values):
                cells = self.values[follower].reshape(len(held), -1)
                if np.nan_to_num(cells[held]).any():
                    raise InputError(f"'fixed' holds {name} for everyone, but gives {follower} a value. Remove one.")
                cells[held] = 0
        if "xi" in self.constants:
            self.values["xi_scale"][...], self.values["xi_df"][...] = self.constants["xi"], 1  # the df is unused
        if "share" in self.values:
            shares = self.values["share"]
            room, free = 1 - np.nansum(shares), np.isnan(shares)
            if room < 1e-9 if free.any() else abs(room) > 1e-9:
                raise InputError(f"The shares in 'fixed' sum to {1 - room:g}, but all classes' sum to 1. Change them.")
            if free.sum() == 1:
                shares[free] = room


def _weightings(keys: ModelKeys) -> list[str]:
    if isinstance(keys.weighting, str):
        return [keys.weighting] * (keys.classes or 1)
    if keys.classes not in (None, len(keys.weighting)):
        raise InputError(
            f"'weighting' lists {len(keys.weighting)} functions, but 'classes' is {keys.classes}. List one for each "
            "class, or name one for all."
        )
    return keys.weighting


def _chosen(key: str, names: list[str] | None, known: tuple[str, ...]) -> list[str]:
    for name in names or []:
        if name not in known:
            raise InputError(f"{key!r} cannot take {name!r}. {suggest(name, known)}")
    return names or []
