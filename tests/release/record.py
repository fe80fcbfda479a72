"""What a release finds, and the examples in its manual, as JSON. The tests hold every later version to them.

To record a release, run this in its checkout: python tests/release/record.py FOLDER
"""

import json
import re
import sys
import warnings
from pathlib import Path

import bayesrisk as br
from bayesrisk.cli.examples import examples
from bayesrisk.cli.specification import read_specification

ROOT = Path(__file__).parents[2]


def blocks(text):
    """A page's Python, commands and TOML, in order. A TOML block belongs in the last file that the page has named."""
    found = []
    for match in re.finditer(r"```(python|sh|toml)\n(.*?)```", text, re.S):
        block = {"language": match[1], "code": match[2]}
        if match[1] == "toml":
            block["file"] = ["spec.toml", *re.findall(r"`([\w-]+\.toml)`", text[: match.start()])][-1]
        found.append(block)
    return found


def manual(root=ROOT):
    """The blocks of each page that has any."""
    paths = [root / "README.md", *root.glob("docs/**/*.md")]
    pages = {path.relative_to(root).as_posix(): blocks(path.read_text(encoding="utf-8")) for path in paths}
    return {page: found for page, found in pages.items() if found}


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
    write(folder / "manual.json", manual())
    fits = {f"{example} {method}": result(example, method) for example in examples() for method in ("ml", "nuts")}
    write(folder / "results.json", {name: fit for name, fit in fits.items() if fit is not None})
