"""Draw the picture at the top of each page, by running the example above it. Its last line gives the figure."""

import contextlib
import re
import tempfile
from pathlib import Path
from typing import Any

PAGES = ("garch", "volatility", "regret", "prospect", "mixture", "options")
DOCS = Path(__file__).resolve().parents[1]


def main() -> None:
    for page in PAGES:
        text, names = (DOCS / f"{page}.md").read_text(encoding="utf-8"), dict[str, Any]()
        code, file = re.findall(r"```python\n(.*?)```\s*!\[.*?\]\((.*?)\)", text, re.S)[0]
        *setting, last = code.splitlines()
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            exec("\n".join(setting), names)
        eval(last, names).savefig(DOCS / file, dpi=110, facecolor="white")


if __name__ == "__main__":
    main()
