"""What the reports on studies share."""

import argparse
import subprocess
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

import bayesrisk as br

HERE = Path(__file__).parent
FAR = 3  # standard errors


def folder_of_runs(description: str | None) -> Path:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("runs", type=Path, nargs="?", default=Path("runs"), help="where the studies' folders are")
    return parser.parse_args().runs


def run(name: str, runs: Path) -> dict[str, pd.DataFrame]:
    """A bundled study's tables. Tasks that its folder has already are not done again."""
    command = [sys.executable, "-m", "bayesrisk", "study", name, "--out", str(runs / name)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return {path.stem: pd.read_csv(path) for path in (runs / name).glob("*.csv")}


def published(name: str) -> dict[str, Any]:
    return tomllib.loads((HERE / f"{name}.toml").read_text(encoding="utf-8"))


@dataclass
class Beside:
    """Sets our figures beside a paper's, whose own Monte Carlo error is taken to be ours at its replications."""

    ours: int
    theirs: int
    cells: int = 0
    far: int = 0

    def __call__(self, value: float, error: float, paper: float, digits: int = 2) -> str:
        both = np.hypot(error * np.sqrt(1 + self.ours / self.theirs), 0.3 * 10.0**-digits)  # with the rounding
        far = bool(abs(value - paper) > FAR * both)
        self.cells, self.far = self.cells + 1, self.far + far
        return f"{'**' * far}{with_error(value, error, digits)}{'**' * far} / {paper:.{digits}f}"


def with_error(value: float, error: float, digits: int = 2) -> str:
    return f"{value:.{digits}f} ({error:.{digits}f})"


def markdown(rows: list[dict[str, Any]], labels: int = 1) -> str:
    """A table whose first columns are labels."""
    lines = [list(rows[0]), ["---"] * labels + ["---:"] * (len(rows[0]) - labels), *(row.values() for row in rows)]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def write(name: str, **values: Any) -> None:
    text = (HERE / f"{name}.md.jinja").read_text(encoding="utf-8")
    template = jinja2.Template(text, undefined=jinja2.StrictUndefined, keep_trailing_newline=True)
    (HERE / f"{name}.md").write_text(template.render(version=br.__version__, **values), encoding="utf-8")
