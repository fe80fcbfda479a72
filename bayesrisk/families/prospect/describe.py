"""The data and the model in words, for the terminal and the report."""

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.errors import listing
from bayesrisk.families.prospect import choice_errors
from bayesrisk.families.prospect.answers import DOMAINS, Answers
from bayesrisk.families.prospect.kernel.layout import CHOICE, INTEGRATED
from bayesrisk.families.prospect.tastes import Tastes
from bayesrisk.privacy import private

_ERRORS = {"logit": "a logit error", "probit": "a probit error", "luce": "Luce's error"}


def title(tastes: Tastes) -> str:
    kind = "hierarchical prospect" if tastes.deviations else "prospect"
    opening = f"{tastes.classes}-class {kind}" if tastes.classes > 1 else kind.capitalize()
    forms = " and ".join(each.title for each in dict.fromkeys(tastes.weightings))
    value = " and exponential value" * tastes.exponential + " and your own value" * ("value" in tastes.keys.code)
    errors = [_ERRORS[tastes.error]] if tastes.error in _ERRORS else []
    if tastes.keys.tremble:
        errors.append("a tremble")
    return f"{opening} theory with {forms} weighting{value}{', under ' * bool(errors)}{' and '.join(errors)}"


def data(answers: Answers, source: str, by_row: bool) -> dict[str, str]:
    kind = f"choices among {len(answers.lotteries)} lotteries" if answers.are_choices else "certainty equivalents"
    if answers.are_intervals:
        kind = f"intervals for {kind}, of which {np.isinf(answers.ends).sum()} are open"
    if answers.share_errors:
        kind = f"{kind}, in {len(answers.first_lines)} price lists"
    people = "by one person" if len(answers.people) == 1 else f"by {len(answers.people)} people"
    if by_row:
        people = f"in {len(answers.people)} rows"
    counts = np.bincount(answers.domain, minlength=len(DOMAINS))
    return {
        "Source": source,
        "Sample": f"{len(answers)} {kind}, {people}",
        "Domains": ", ".join(f"{n} {domain}" for n, domain in zip(counts, DOMAINS, strict=True) if n),
        "Outcomes": f"{answers.worst.min():g} to {answers.best.max():g}"
        + ", less the reference point" * bool(answers.reference.any()),
        "Read as": private(
            " ".join(f"{_answer(answers, n)}." for n in np.unique(answers.row, return_index=True)[1][:2])
        ),
    }


def _answer(answers: Answers, n: int) -> str:
    lotteries = [_lottery(*each) for each in zip(answers.amounts[n], answers.probabilities[n], strict=True)]
    if not answers.are_choices:
        return f"In row {answers.row[n]}, the lottery pays {lotteries[0]}; it is worth {_worth(answers, n)} for sure"
    names = [name if isinstance(name, str) else f"lottery {name}" for name in answers.lotteries]
    offers = "; ".join(f"{name} pays {text}" for name, text in zip(names, lotteries, strict=True))
    chosen = answers.response[answers.row == answers.row[n]]
    if answers.line.any():
        taken = " ".join(str(answers.lotteries[int(each)]) for each in chosen)
        return f"In line {answers.line[n] + 1} of the list in row {answers.row[n]}, {offers}; the choices were {taken}"
    times = f" {np.count_nonzero(chosen == chosen[0])} of {len(chosen)} times" * (len(chosen) > 1)
    return f"In row {answers.row[n]}, {offers}; {names[int(chosen[0])]} was chosen{times}"


def _worth(answers: Answers, n: int) -> str:
    lower, upper = (end[n] for end in answers.ends)
    if np.isinf(lower) or np.isinf(upper):
        return f"less than {upper:g}" if np.isinf(lower) else f"more than {lower:g}"
    return f"between {lower:g} and {upper:g}" if lower < upper else f"{lower:g}"


def _lottery(amounts: Array, probabilities: Array) -> str:
    *others, (last, _) = ((x, p) for x, p in zip(amounts, probabilities, strict=True) if p > 0)
    return ", ".join([*(f"{x:g} with probability {p:.4g}" for x, p in others), f"{'else ' * bool(others)}{last:g}"])


def equations(tastes: Tastes, answers: Answers) -> list[str]:
    errors = _errors(tastes)
    if answers.share_errors:
        errors.append(
            "The lines of a list share one error, so a switch has the probability P(the second lottery, on the line "
            "after it) - P(the second lottery, on the line before it)."
        )
    return [*_preferences(tastes), *errors, *_differences(tastes)]


def _preferences(tastes: Tastes) -> list[str]:
    catalogue = tastes.catalogue
    lines = [
        f"v(x) = u(x) for a gain and -loss_aversion * u(x) for a loss, with u(x) = {tastes.value.equation}",
        *(each.equation for each in dict.fromkeys(tastes.weightings)),
        "V = sum of v(x) * (w(P(x or a more extreme outcome of its sign)) - w(P(a more extreme one)))",
    ]
    if "loss_aversion" not in catalogue.tastes and "loss_aversion" not in catalogue.constants:
        lines.append("loss_aversion is not estimated: only lotteries with both a gain and a loss identify it.")
    if catalogue.holds_curvature:
        lines.append("The curvature of gains is held at 1: accepting or rejecting gambles does not identify it.")
    shared = listing(tastes.keys.same_in_domains or [])
    return [*lines, *tastes.keys.describe_restrictions(), *[f"The same in all domains: {shared}"] * bool(shared)]


def _errors(tastes: Tastes) -> list[str]:
    if tastes.are_choices:
        return choice_errors.equations(tastes.error, tastes.keys, tastes.stake, tastes.noise_amount)
    index = "" if tastes.errors != INTEGRATED else "[person, domain]" if tastes.error_dims else "[person]"
    lines = [f"certainty equivalent ~ Normal(v^-1(V), sd = xi{index} * (best outcome - worst outcome))"]
    if tastes.errors == CHOICE:
        lines.append(
            "An answer's likelihood is the probability that this falls in the interval where the person switched."
        )
    if tastes.errors == INTEGRATED:
        who = "Each xi is integrated" if tastes.deviations else "ML estimates each xi. MAP and NUTS integrate it"
        lines.append(
            f"{who} out, under xi^2 ~ InverseGamma(xi_df / 2, xi_df * "
            f"xi_scale^2 / 2). No one's answers count as more precise than xi = {tastes.keys.least_xi:g}."
        )
    return lines


def _differences(tastes: Tastes) -> list[str]:
    keys, lines = tastes.keys, []
    added = " They add to the curvature." * tastes.exponential
    if tastes.classes > 1:
        lines.append("A person gives all answers in one class k, with probability share[k].")
    if len(set(tastes.weightings)) > 1:
        lines.append(f"Classes: {', '.join(f'{k} {each.title}' for k, each in enumerate(tastes.weightings, 1))}")
    lines += tastes.latent_classes.describe()
    if keys.covariates:
        form = "NAME * exp(NAME_effect . covariates)" if keys.link == "log" else "NAME + NAME_effect . covariates"
        lines.append(f"Covariates turn each free parameter into {form}.{added * (keys.link == 'log')}")
    if deviations := tastes.deviations:
        lines.append(f"Deviations z ~ Normal(0, 1) turn a person's NAME into NAME * exp(NAME_sigma * z).{added}")
        lines += [f"For {deviations.labels[n]}, z is {deviations.law(n)} instead." for n in deviations.bounded]
        lines += deviations.describe()
    lines += tastes.reference.describe(tastes.variation)
    if keys.code and tastes.catalogue.own.keys() - {"range_exponent"} and (keys.covariates or tastes.deviations):
        lines.append("They add to a parameter of yours whose range has no end, and to its log odds if it has two.")
    if keys.tremble and (keys.covariates or "tremble" in tastes.catalogue.forms):
        lines.append("They add to the log odds of the tremble.")
    return lines
