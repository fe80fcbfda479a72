"""One self-contained HTML page about a result."""

import base64
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import jinja2
import pandas as pd
import tomli_w

from bayesrisk.inference.convergence import OK
from bayesrisk.inference.parallel import forks
from bayesrisk.report import contents
from bayesrisk.report.omissions import Omissions
from bayesrisk.results.result import Plot, Result
from bayesrisk.results.text import facts, formatted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayesrisk.workflow.analysis import Analysis

_MOST_OPTIMA = 6

Picture = dict[str, str] | str


def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayesrisk.report", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["formatted"] = formatted
    return environment.get_template(name)


@contextmanager
def rendering(result: Result, level: float, omissions: Omissions) -> Iterator[Callable[[dict[str, pd.DataFrame]], str]]:
    """Begin to draw the plots, and give the function that finishes the page from the family's tables."""
    own, of_chains = dict[str, Plot](), dict[str, Plot]()
    with omissions.optional("The set of plots"):
        own, of_chains = result._plots(), contents.of_chains(result)
    works = [partial(drawn, name, plot, result, level) for name, plot in (*own.items(), *of_chains.items())]
    with forks.spread(works) as wait:

        def finish(tables: dict[str, pd.DataFrame]) -> str:
            checks = contents.checks(result, level, omissions)
            sections = {name: _section(name, check, omissions) for name, check in checks.items()}
            shown = {}
            with omissions.optional("The family's set of tables"):
                shown = result._shown(tables)
            values, pictures = _values(result, level), wait()
            plots = {
                "plots": successful(pictures[: len(own)], omissions),
                "sampler_plots": successful(pictures[len(own) :], omissions),
            }
            return template("template.html").render(
                **values, **plots, tables=shown.items(), checks=sections, omissions=omissions.notes
            )

        yield finish


def _values(result: Result, level: float) -> dict[str, Any]:
    model, problem, record = result.model, result._problem, result._record
    saved = model._specification()
    specification = {key: saved[key] for key in ("family", "data", "model", "priors") if saved[key]}
    priors = pd.DataFrame(
        [(name, str(prior), "default" if prior.default else "yours") for name, prior in model._priors.items()],
        columns=["parameter", "prior", "origin"],
    ).set_index("parameter")
    diagnostics = {key: value for key, value in record.diagnostics.items() if key not in ("verdict", "attempts")}
    optima = result.optima.head(_MOST_OPTIMA)

    return {
        "title": result._title,
        "headline": result._headline(level),
        "verdict": result.verdict,
        "converged": result.verdict == OK,
        "warnings": [text for text in result.warnings if text != result.verdict],
        "interval": result._interval(level),
        "summary": result.summary(level),
        "fit": result._fit_facts,
        "is_large": contents.is_large(result),
        "data": problem.describe_reading(),
        "tests": problem.tests(),
        "estimate_tests": result._estimate_tests,
        "has_data_estimates": not problem.data_estimates(level).empty,
        "equations": problem.describe_model(),
        "priors": priors,
        "uses_priors": result.method != "ml",
        "diagnostics": facts(diagnostics),
        "attempts": pd.DataFrame(record.diagnostics.get("attempts", [])).rename(lambda n: n + 1).rename_axis("attempt"),
        "optima": formatted(optima).T.rename_axis("optimum").rename_axis(None, axis="columns"),
        "specification": tomli_w.dumps(specification | record.settings),
        "method": result.method,
        "further": [name for name in problem.data_keys.beside if f"{name}_source" in problem.data.attrs],
        "versions": record.versions,
        "seconds": record.seconds,
    }


def _section(name: str, check: "Analysis", omissions: Omissions) -> dict[str, Any]:
    images = successful([drawn(name, check._draw, check._table, check._details)], omissions)
    return {"finding": check.finding, "warnings": check.warnings, "table": check.table, "images": images}


def drawn(name: str, plot: Callable[..., "Figure"], *arguments: Any) -> Picture:
    """A plot with its caption, or why there is none. It is returned, since a copy of this process may draw it."""
    omissions, buffer = Omissions(), io.BytesIO()
    quick = {"compress_level": 3}  # the usual 6 takes twice as long
    with omissions.optional(f"The plot {name!r}"):
        figure = plot(*arguments)
        figure.savefig(buffer, format="png", dpi=130, facecolor="white", metadata={"Software": None}, pil_kwargs=quick)
        return {"png": base64.b64encode(buffer.getvalue()).decode(), "caption": contents.caption(plot)}
    return omissions.notes[0]


def successful(pictures: list[Picture], omissions: Omissions) -> list[dict[str, str]]:
    omissions.notes += [picture for picture in pictures if isinstance(picture, str)]
    return [picture for picture in pictures if not isinstance(picture, str)]
