"""What a release offers and finds, as JSON. The tests hold every later version to it.

To record a release, run this in its checkout: python tests/release/record.py FOLDER
"""

import inspect
import json
import sys
import warnings
from pathlib import Path

import typer

import bayesrisk as br
from bayesrisk.cli.commands import app
from bayesrisk.cli.examples import examples
from bayesrisk.cli.specification import read_specification
from bayesrisk.inference.settings import Estimation, Sampling
from bayesrisk.loading import FAMILIES, model_type
from bayesrisk.workflow.study.keys import EstimatorKeys, MonteCarloKeys, RollingKeys

REQUIRED = "required"


def call(function):
    """The arguments that may be given by position, in order, and every argument's default."""
    arguments = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    defaults = {each.name: REQUIRED if each.default is each.empty else repr(each.default) for each in arguments}
    defaults |= {each.name: "any" for each in arguments if each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL)}
    return {
        "positional": [each.name for each in arguments if each.kind == each.POSITIONAL_OR_KEYWORD],
        "defaults": defaults,
    }


def members(title, kind):
    own = {name: item for name, item in inspect.getmembers(kind) if not name.startswith("_")}
    return {f"{title}.{name}": call(item) if inspect.isfunction(item) else {} for name, item in own.items()}


def python_surface():
    found = {}
    for name in br.__all__:
        item = getattr(br, name)
        if not inspect.isclass(item):
            found[name] = call(item)
        elif issubclass(item, BaseException):
            found |= {f"{name} is a {base.__name__}": {} for base in item.__mro__}
        else:
            is_made_by_users = name not in ("Analysis", "Estimate", "Posterior")
            found |= {name: call(item) if is_made_by_users else {}} | members(name, item)
    for family in FAMILIES:
        estimate, posterior = model_type(family)._result_types
        found |= members(f"{family} estimate", estimate) | members(f"{family} posterior", posterior)
    return found


def command_surface():
    found = {}
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [each.name for each in command.params if each.param_type_name == "argument"]
        defaults = {
            flag: REQUIRED if each.required else repr(getattr(each.default, "value", each.default))
            for each in command.params
            for flag in each.opts
        }
        found[f"bayesrisk {name}"] = {"positional": arguments, "defaults": defaults}
    return found | {f"example {name}": {} for name in examples() | examples(studies=True)}


def key_surface():
    tables = {"estimation": Estimation, "sampling": Sampling, "rolling study": RollingKeys}
    tables |= {"Monte Carlo study": MonteCarloKeys, "estimator": EstimatorKeys}
    for family in FAMILIES:
        kind = model_type(family)._family
        tables |= {f"{family} data": kind.data_keys, f"{family} model": kind.model_keys}
    return {
        f"keys of {title}": {
            "positional": [],
            "defaults": {
                name: REQUIRED if key.is_required() else repr(key.default) for name, key in keys.model_fields.items()
            },
        }
        for title, keys in tables.items()
    }


def surface():
    return python_surface() | command_surface() | key_surface()


def result(example, method, summary=lambda fit: fit.summary(), overrides=()):
    """The example's fit, or None if it has none by that method. A posterior is the model's own, with no adjustment."""
    specification = read_specification(example, overrides)
    try:
        fit = specification.fit(method, progress=False)
    except br.InputError as error:
        assert "has no point estimate" in str(error)
        return None
    table = summary(type(fit)(fit.model, fit._fit.unadjusted)).reindex(columns=["estimate", "sd", "mcse"])
    return {
        "verdict": fit.verdict,
        "log_likelihood": fit.log_likelihood,
        "priors": specification.model.priors,
        "summary": json.loads(table.to_json(orient="index", double_precision=15)),
    }


def write(path, entries):
    """An entry to a line."""
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in sorted(entries.items()))
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.BayesriskWarning)
    (folder := Path(sys.argv[1])).mkdir(exist_ok=True)
    write(folder / "surface.json", surface())
    fits = {f"{example} {method}": result(example, method) for example in examples() for method in ("ml", "nuts")}
    write(folder / "results.json", {name: fit for name, fit in fits.items() if fit is not None})
