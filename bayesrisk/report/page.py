"""One self-contained HTML page about a result."""

import base64
import io
from typing import TYPE_CHECKING, Any

import jinja2
import pandas as pd
import tomli_w

from bayesrisk.inference.convergence import OK
from bayesrisk.report import contents
from bayesrisk.results.result import Result
from bayesrisk.results.text import facts, formatted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayesrisk.workflow.analysis import Analysis

_MOST_OPTIMA = 6


def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayesrisk.report", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["formatted"] = formatted
    return environment.get_template(name)


def render(result: Result, level: float, tables: dict[str, pd.DataFrame]) -> str:
    """``tables`` are the family's, which the caller may need too."""
    model, problem, record = result.model, result._problem, result._record
    saved = model._specification()
    specification = {key: saved[key] for key in ("family", "data", "model", "priors") if saved[key]}
    priors = pd.DataFrame(
        [(name, str(prior), "default" if prior.default else "yours") for name, prior in model._priors.items()],
        columns=["parameter", "prior", "origin"],
    ).set_index("parameter")
    diagnostics = {key: value for key, value in record.diagnostics.items() if key not in ("verdict", "attempts")}
    optima = result.optima.head(_MOST_OPTIMA)

    return template("template.html").render(
        title=result._title,
        headline=result._headline(level),
        verdict=result.verdict,
        converged=result.verdict == OK,
        warnings=[text for text in result.warnings if text != result.verdict],
        interval=f"{100 * level:g}% {result._interval_name}",
        summary=result.summary(level),
        fit=result._fit_facts,
        plots=[image(plot(result, level), contents.caption(plot)) for plot in result._plots().values()],
        tables=result._shown(tables).items(),
        data=problem.describe_data(),
        tests=problem.tests(),
        estimate_tests=result._estimate_tests,
        has_data_estimates=not problem.data_estimates(level).empty,
        equations=problem.describe_model(),
        priors=priors,
        uses_priors=result.method != "ml",
        diagnostics=facts(diagnostics),
        attempts=pd.DataFrame(record.diagnostics.get("attempts", [])).rename(lambda n: n + 1).rename_axis("attempt"),
        sampler_plots=_sampler_plots(result, level),
        checks={name: _section(check) for name, check in contents.checks(result, level).items()},
        optima=formatted(optima).T.rename_axis("optimum").rename_axis(None, axis="columns"),
        specification=tomli_w.dumps(specification | record.settings),
        method=result.method,
        further=[name for name in problem.data_keys.beside if f"{name}_source" in problem.data.attrs],
        versions=record.versions,
        seconds=record.seconds,
    )


def _sampler_plots(result: Result, level: float) -> list[dict[str, str]]:
    chosen = [plot for name, plot in contents.plots(result).items() if name in contents.CHAINS]
    return [image(plot(result, level), contents.caption(plot)) for plot in chosen]


def _section(check: "Analysis") -> dict[str, Any]:
    images = [image(check.plot(), contents.caption(check._draw))]
    return {"finding": check.finding, "warnings": check.warnings, "table": check.table, "images": images}


def image(figure: "Figure", caption: str) -> dict[str, str]:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130, facecolor="white", metadata={"Software": None})
    return {"png": base64.b64encode(buffer.getvalue()).decode(), "caption": caption}
