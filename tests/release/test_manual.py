"""A program that follows a released manual keeps working, once the changelog's upgrade steps are taken.

The examples that today's manual still has word for word are left to ``test_docs.py`` and ``test_examples.py``.
"""

import ast
import json
import shlex
import tomllib
from functools import partial
from pathlib import Path

import pytest
import typer

import bayesrisk as br
from bayesrisk.cli.commands import app
from bayesrisk.cli.specification import read_specification
from bayesrisk.cli.study import Study
from bayesrisk.loading import FAMILIES, model_type
from bayesrisk.parameters.priors import Prior
from tests.common import command
from tests.release import record

RELEASED = {
    f"{page} of {path.parent.name}": blocks
    for path in sorted(Path(__file__).parent.glob("*/manual.json"))
    for page, blocks in json.loads(path.read_text()).items()
}
TODAY = {block["code"] for blocks in record.manual().values() for block in blocks}


def in_language(blocks, language):
    return [block for block in blocks if block["language"] == language]


def pages_with(language):
    return [page for page, blocks in RELEASED.items() if in_language(blocks, language)]


def commands(block):
    """The arguments of each line that calls bayesrisk."""
    lines = [shlex.split(line, comments=True) for line in block["code"].splitlines()]
    return [line[1:] for line in lines if line[:1] == ["bayesrisk"]]


def names_in(statement):
    """The names that a Python statement reads, and those that it sets."""
    read, assigned = set(), set()
    for node in ast.walk(statement):
        if isinstance(node, ast.Name):
            (read if isinstance(node.ctx, ast.Load) else assigned).add(node.id)
        elif isinstance(node, ast.alias | ast.FunctionDef | ast.ClassDef):
            assigned.add(getattr(node, "asname", None) or node.name.partition(".")[0])
    return read, assigned


def to_run(blocks, today):
    """The blocks that today's manual lacks, and the earlier ones that those need.

    Python needs the blocks that set its names. A command may read any file, so it needs all that comes before it,
    and it runs again if a TOML file on its page has changed.
    """
    is_file_changed = any(block["code"] not in today for block in in_language(blocks, "toml"))
    chosen, wanted = [], set()
    for block in reversed(blocks):
        statements = list(map(names_in, ast.parse(block["code"]).body)) if block["language"] == "python" else []
        is_changed = block["code"] not in today or (block["language"] == "sh" and is_file_changed)
        is_needed = any(map(commands, in_language(chosen, "sh"))) or any(wanted & names for _, names in statements)
        if is_changed or is_needed:
            chosen.insert(0, block)
            for read, assigned in reversed(statements):
                wanted = (wanted - assigned) | read
    return chosen


@pytest.fixture
def users_folder(tmp_path, monkeypatch):
    """A working folder with the files that the manual takes for the reader's own."""
    monkeypatch.chdir(tmp_path)
    br.dataset("us_market").to_csv("returns.csv", index=False)
    br.dataset("travel_mode").to_csv("trips.csv", index=False)


@pytest.fixture
def upgrade_steps(monkeypatch):
    """The changelog's step for a changed default: pass the former value to the model, unless the program has one."""
    for kind in map(model_type, FAMILIES):
        former = {place.partition(".")[2]: value for place, value in kind._family.former_defaults.items()}
        monkeypatch.setattr(br, kind.__name__, partial(kind, **former))


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page, blocks in RELEASED.items() if to_run(blocks, TODAY)])
def test_the_examples_that_have_since_changed_still_run(page, users_folder, upgrade_steps):
    names = {}
    for block in to_run(RELEASED[page], TODAY):
        if block["language"] == "python":
            exec(block["code"], names)
        elif block["language"] == "toml":
            with Path(block["file"]).open("a") as file:
                file.write(block["code"])
        else:
            for arguments in commands(block):
                if "--scheduler" not in arguments:  # which needs the reader's own cluster
                    assert (ran := command(*arguments)).code == 0, ran.err
    if "fit" in names:
        assert names["fit"].verdict == "ok"


def test_a_changed_block_runs_with_the_blocks_that_it_needs_and_no_others():
    codes = ["import math", "a = 1", "a = 2", "b = 3", "b = math.exp(a)\nprint(b)", "print(a)"]
    blocks = [{"language": "python", "code": code} for code in codes]
    assert to_run(blocks, set(codes)) == []
    assert to_run(blocks, set(codes) - {codes[4]}) == [blocks[0], blocks[2], blocks[4]]
    blocks += [{"language": "toml", "code": "seed = 1"}, {"language": "sh", "code": "bayesrisk fit spec.toml"}]
    assert to_run(blocks, {*codes, "seed = 1"}) == to_run(blocks, {*codes, "bayesrisk fit spec.toml"}) == blocks


@pytest.mark.parametrize("page", pages_with("sh"))
def test_every_command_and_option_is_still_understood(page):
    known = typer.main.get_command(app).commands
    for block in in_language(RELEASED[page], "sh"):
        for name, *arguments in commands(block):
            assert known[name].make_context(name, arguments).args == []


@pytest.mark.parametrize("page", pages_with("toml"))
def test_every_specification_is_still_valid(page, users_folder):
    """A page shows a whole specification, a study, the table ``[data]`` alone, or named sets of priors."""
    files = {}
    for block in in_language(RELEASED[page], "toml"):
        files[block["file"]] = files.get(block["file"], "") + block["code"]
    for name, text in files.items():
        Path(name).write_text(text)
        tables = tomllib.loads(text)
        if "study" in tables:
            assert Study(name, [], None).plan.estimators
        elif "family" in tables:
            assert read_specification(name).model.priors
        elif "data" in tables:
            keys = {key: value for key, value in tables["data"].items() if key != "path"}
            kinds = [model_type(family)._family.data_keys for family in FAMILIES]
            assert [kind.check(keys) for kind in kinds if keys.keys() <= kind.model_fields.keys()]
        else:
            assert [Prior.parse(*prior) for priors in tables.values() for prior in priors.items()]
