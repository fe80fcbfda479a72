"""The layers, and the public surface."""

import ast
import inspect
from pathlib import Path

import pytest

import bayesrisk as br
from bayesrisk.families import FAMILIES, model_type

PACKAGE = Path(br.__file__).parent
LAYERS = ["cli", "report", "workflow", "families", "inference", "results", "theory", "tables"]
ALLOWED = {"results/result.py", "inference/model.py", "workflow/analysis.py"}  # for methods such as fit.report()


def imports(node):
    """The modules that are imported when the code runs."""
    if isinstance(node, ast.ImportFrom):
        yield node.module
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imports(child)


def test_imports_point_one_way_and_no_one_names_another_family():
    faults = []
    for path in PACKAGE.glob("*/**/*.py"):
        here = path.relative_to(PACKAGE)
        for module in imports(ast.parse(path.read_text(encoding="utf-8"))):
            package, layer, family = [*module.split("."), "", ""][:3]
            if package != "bayesrisk" or layer not in LAYERS or (here.as_posix() in ALLOWED and layer in LAYERS[1:3]):
                continue
            upward = LAYERS.index(layer) < LAYERS.index(here.parts[0])
            if upward or (layer == "families" and family and here.parts[:2] != (layer, family)):
                faults.append((here.as_posix(), module))
    assert faults == []


@pytest.mark.parametrize("family", FAMILIES)
def test_keyword_names_and_defaults_are_the_specifications(family):
    kind = model_type(family)
    fields = kind._problem_type.data_keys_type.model_fields | kind._problem_type.model_keys_type.model_fields
    arguments = {name: item.default for name, item in inspect.signature(kind).parameters.items()}
    assert arguments == {"data": inspect.Parameter.empty, "priors": None} | {n: f.default for n, f in fields.items()}
    assert getattr(br, kind.__name__) is kind and kind.__name__ in br.__all__
