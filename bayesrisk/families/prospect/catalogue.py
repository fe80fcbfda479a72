"""Which parameters a specification has, and which of their cells it fixes."""

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError
from bayesrisk.families.prospect import choice_errors
from bayesrisk.families.prospect.answers import DOMAINS, GAIN, LOSS, Answers
from bayesrisk.families.prospect.forms import ValueForm, WeightingForm
from bayesrisk.families.prospect.keys import ModelKeys
from bayesrisk.families.prospect.lists import intervals
from bayesrisk.inference.functions import CustomFunction, custom_function
from bayesrisk.keys import Code
from bayesrisk.parameters.layout import Layout
from bayesrisk.parameters.parameter import NOT_NEGATIVE, POSITIVE, REAL, Parameter, Range
from bayesrisk.parameters.restrictions import Cells, check_names, check_value, parameter_in, settle_shares
from bayesrisk.people.classes import SHARE_EFFECT, Classes, forms_by_class
from bayesrisk.people.covariates import Reference
from bayesrisk.people.deviations import CORRELATION, check_form, refuse_fixed_correlations

CLASS = "latent_class"
BY_DOMAIN = ("curvature", "gamma", "delta")
TASTES = (*BY_DOMAIN, "loss_aversion", "noise")
HYPERPARAMETERS = ("xi_scale", "xi_df")
NAMES = (
    "share",
    *TASTES,
    "range_exponent",
    *(f"{name}_effect" for name in (*TASTES, "share")),
    *(f"{name}_sigma" for name in TASTES),
    CORRELATION,
    *HYPERPARAMETERS,
)
_SAME_FOR_ALL = ("xi", "range_exponent")  # neither classes nor covariates change these
_TAKEN = ("xi", "membership", "person_parameter", "choice", "certainty_equivalent", "person", "domain", "task", CLASS)
_ABSENT = {
    "curvature": "its value function has none",
    "gamma": "its weighting function has none",
    "delta": "its weighting function has none",
    "loss_aversion": "only lotteries with both a gain and a loss identify it, and the data has none",
    "noise": "that is the error of choices, and certainty equivalents have xi",
    "range_exponent": 'that belongs to the error "scaled"',
}
_HELD_CURVATURE = (
    "These gambles are accepted or rejected against a sure 0, which shows how much gain makes up for a loss, but not "
    "the curvature of value. So the value of gains is taken as linear. To assume another curvature, set it in 'fixed'. "
    "To estimate it from the shape of the errors alone, set 'error' to \"logit\"."
)


class Catalogue:
    """All parameters, the wholly fixed ones too. ``values`` holds each one's fixed cells, and NaN in the free ones."""

    def __init__(self, keys: ModelKeys, answers: Answers) -> None:
        choice_errors.check(keys, answers)
        self.keys, self.stake = keys, keys.stake or float(np.abs(answers.amounts).max())
        self.error = keys.error or choice_errors.default(answers)
        self.has_lists = answers.share_errors
        """Whether the answers are price lists with one error each."""
        forms = forms_by_class("weighting", keys.weighting, keys.classes, "functions")
        self.weightings = [WeightingForm(_bound(form, "weighting", "p")) for form in forms]
        self.value, self.classes = ValueForm(_bound(keys.value, "value", "x"), self.stake), len(forms)
        classes = Classes(self.classes, CLASS, forms=[each.form for each in self.weightings])
        self.latent_classes, self.notes = classes.with_membership(answers.person_covariates, keys.membership)
        self._name_tastes(answers)

        self.reference = Reference.of(answers.covariates, keys.covariates or [], answers.person, keys)
        self.covariate_spread = self.reference.matrix(answers.covariates).std(axis=0)
        self.forms = self._varying()
        """The distribution of each taste of which people have their own."""
        self.layout = Layout(self._dims(answers), self._coords(answers))
        self._cells = Cells(self.layout, [CLASS])
        self.values, self.by_class = self._cells.values, self._cells.by_class
        self.constants: dict[str, float] = {}
        """``xi``, and a ``loss_aversion`` that serves only to predict."""
        self._fix_by_design()
        refuse_fixed_correlations(keys.fixed)
        for text, value in (keys.fixed or {}).items():
            self._fix(text, value, answers)
        self.holds_curvature = self.error == "scaled" and self.curvature_rests_on_errors(answers)
        if self.holds_curvature:
            self.grid("curvature", self.values["curvature"])[:, 0] = 1
            self.notes.append(_HELD_CURVATURE)
        self._fix_what_follows()

    def curvature_rests_on_errors(self, answers: Answers) -> bool:
        """Whether only the shape of the errors could tell the level of a power value function's curvature.

        A gamble is accepted if w+(p) gain^a > loss_aversion w-(1 - p) loss^b. Any power of both sides says the same.
        So a and b can be multiplied by any number, if loss_aversion or the weights are free to make up for it.
        """
        if self.keys.value != "power" or not answers.are_accept_or_reject:
            return False
        free = {
            name: np.isnan(self.values.get(name, np.nan)) for name in ("curvature", "loss_aversion", "range_exponent")
        }
        chances = (answers.probabilities * (answers.amounts > 0)).sum(axis=(1, 2))[answers.is_mixed]
        weights_adapt = any(np.isnan(self.values[name]).any() for form in self.weightings for name in form.names)
        return all(cells.all() for cells in free.values()) and (weights_adapt or np.ptp(chances) < 1e-9)

    def _name_tastes(self, answers: Answers) -> None:
        """A user's function may reuse the name of a built-in parameter that this model lacks."""
        forms: list[ValueForm | WeightingForm] = [self.value, *dict.fromkeys(self.weightings)]
        built_in = [
            name for name in BY_DOMAIN if any(isinstance(each.form, str) and name in each.names for each in forms)
        ]
        self.own: dict[str, Parameter] = {}
        """The parameters that bring their own declaration: those of the user's functions, and some of the errors'."""
        of_errors = {"range_exponent": choice_errors.RANGE_EXPONENT} if self.error == "scaled" else {}
        if self.keys.tremble:
            of_errors["tremble"] = choice_errors.TREMBLE
        taken = [*built_in, *of_errors, *(set(NAMES) - set(BY_DOMAIN)), *_TAKEN]
        for function in (each.form for each in forms if not isinstance(each.form, str)):
            self.own |= function.declared((), [*taken, *self.own])
        self.own |= {"xi": intervals.error_scale(self.keys.least_xi)} if answers.are_intervals else {}
        self.by_domain = [*built_in, *self.own]
        self.own |= of_errors
        others = ["loss_aversion"] * bool(answers.is_mixed.any()) + ["noise"] * answers.are_choices
        self.tastes = [*self.by_domain, *others, *of_errors]

    @property
    def pooled_preferences(self) -> list[str]:
        """The free parameters of value and weighting that are the same for all people of a class."""
        preferences = [name for name in self.tastes if name not in ("noise", "tremble", *_SAME_FOR_ALL)]
        return [name for name in preferences if name not in self.forms and np.isnan(self.values[name]).any()]

    def users(self, name: str) -> Array:
        """Which classes have a taste."""
        by_all = name in (*self.value.names, "xi") or name not in self.by_domain
        return np.array([by_all or name in weighting.names for weighting in self.weightings])

    def is_added(self, name: str) -> bool:
        """Whether a taste may have either sign, as exponential curvature may, so that effects and shifts add to it."""
        return (
            self.own[name].range == REAL
            if name in self.own
            else name == "curvature" and self.keys.value == "exponential"
        )

    def shift_range(self, name: str) -> Range:
        """The one that a person's shift keeps a taste within."""
        return self.own[name].range if name in self.own else REAL if self.is_added(name) else POSITIVE

    def link(self, name: str) -> str:
        """For a parameter of the user's, its range decides."""
        return "identity" if self.is_added(name) else "log" if name in self.own else self.keys.link

    def has_effects(self, name: str) -> bool:
        return bool(np.isnan(self.values.get(f"{name}_effect", 0.0)).any())

    def is_positive(self, name: str) -> bool:
        """Under the identity link, a taste is a constant, and what must be positive is its sum with the effects."""
        return self.link(name) == "log" or not (self.has_effects(name) or self.is_added(name))

    def unit(self, name: str) -> float:
        """The usual size of a taste's changes, where they are not relative."""
        if name in self.own:
            return float(self.own[name].size)
        return 1 / self.stake if self.is_added(name) else 0.2 if name == "noise" else 1.0

    def grid(self, name: str, values: Array) -> Array:
        """A taste's values with an axis for classes and one for domains, of length 1 where it is shared."""
        return values.reshape(self.classes if CLASS in self.layout.dims[name] else 1, -1)

    def _coords(self, answers: Answers) -> dict[str, pd.Index]:
        felt = [DOMAINS[d] for d, found in ((GAIN, answers.best > 0), (LOSS, answers.worst < 0)) if found.any()]
        labels = {
            "domain": felt,
            "error_domain": [DOMAINS[d] for d in np.unique(answers.domain)],
            "covariate": self.reference.labels,
        }
        return self.latent_classes.coords | {dim: pd.Index(each, dtype=object) for dim, each in labels.items()}

    def _dims(self, answers: Answers) -> dict[str, tuple[str, ...]]:
        keys, several = self.keys, self.classes > 1
        known = list(dict.fromkeys([*TASTES, *self.own]))
        in_classes = check_names(
            "same_in_classes", keys.same_in_classes, [*known, *(f"{name}_sigma" for name in known)]
        )
        in_classes = [*in_classes, *_SAME_FOR_ALL]
        in_domains = check_names(
            "same_in_domains", keys.same_in_domains, [*dict.fromkeys([*BY_DOMAIN, *self.by_domain, "xi"])]
        )
        domain = {name: ("domain",) * (name in self.by_domain and name not in in_domains) for name in self.tastes}
        dims: dict[str, tuple[str, ...]] = {"share": (CLASS,)} if several else {}
        dims |= {name: (CLASS,) * (several and name not in in_classes) + domain[name] for name in self.tastes}
        if keys.covariates:
            dims |= {f"{name}_effect": (*domain[name], "covariate") for name in self.tastes}
        if self.latent_classes.membership:
            dims[SHARE_EFFECT] = (CLASS, "trait")
        dims |= {f"{name}_sigma": domain[name] if f"{name}_sigma" in in_classes else dims[name] for name in self.forms}
        if answers.are_stated:
            dims |= dict.fromkeys(HYPERPARAMETERS, () if "xi" in in_domains else ("error_domain",))
        return dims

    def _varying(self) -> dict[str, str]:
        asked = self.keys.hierarchical
        unseen = {"tremble", *_SAME_FOR_ALL}  # a person's few answers cannot show these
        if self.has_lists:
            unseen.add("noise")
        usual = [name for name in self.tastes if name not in unseen]
        names = usual * asked if isinstance(asked, bool) else list(asked)
        for name in check_names("hierarchical", names, [*dict.fromkeys([*TASTES, *self.own])]):
            if name not in self.tastes:
                raise InputError(f"'hierarchical' names {name}, which this model lacks: {_ABSENT[name]}. Remove it.")
            if isinstance(asked, dict):
                check_form("hierarchical", name, asked[name], self.shift_range(name))
        return {name: asked[name] if isinstance(asked, dict) else "normal" for name in self.tastes if name in names}

    def _fix_by_design(self) -> None:
        for name in self.tastes:
            if CLASS in self.layout.dims[name]:
                self.values[name][~self.users(name)] = self.own[name].start if name in self.own else 1
        if SHARE_EFFECT in self.values:
            self.values[SHARE_EFFECT][0] = 0
        for name in {f"{name}_effect" for name in _SAME_FOR_ALL} & self.values.keys():
            self.values[name][...] = 0

    def _fix(self, text: str, value: float, answers: Answers) -> None:
        name = parameter_in(text, {*NAMES, *self.values, "xi"}, self.values)
        signed = name.endswith("_effect") or self.is_added(name)
        usual = REAL if signed else NOT_NEGATIVE if name.endswith("_sigma") else POSITIVE
        check_value(text, value, self.own[name].range if name in self.own else usual)
        if name == "xi" and answers.are_stated:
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
            self._cells.fix(name, text, value, 0 if name == SHARE_EFFECT else ~self.users(name.removesuffix("_sigma")))

    def _fix_what_follows(self) -> None:
        """What is fixed has no effects and no spread. The last free share is what the others leave."""
        for name in self.tastes:
            in_class = ~np.isnan(self.grid(name, self.values[name]))
            for follower in {f"{name}_effect", f"{name}_sigma"} & set(self.values):
                held = in_class.ravel() if CLASS in self.layout.dims[follower] else np.asarray(in_class.all(axis=0))
                cells = self.values[follower].reshape(len(held), -1)
                if np.nan_to_num(cells[held]).any():
                    raise InputError(f"'fixed' holds {name}, but gives {follower} a value. Remove one.")
                cells[held] = 0
        if "xi" in self.constants:
            self.values["xi_scale"][...], self.values["xi_df"][...] = self.constants["xi"], 1  # the df is unused
        if "share" in self.values:
            settle_shares(self.values["share"])


def _bound(form: str | Code, key: str, argument: str) -> str | CustomFunction:
    return form if isinstance(form, str) else custom_function(form, key, (argument,))
