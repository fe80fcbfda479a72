"""The bundled specifications."""

from pathlib import Path


def examples(*, studies: bool = False) -> dict[str, Path]:
    """The examples' files by name. ``models/`` is inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    folder = package / "models" if (package / "models").is_dir() else package.parent / "models"
    return {
        path.stem: path
        for path in sorted(folder.glob("studies/*.toml" if studies else "*.toml"), key=lambda path: path.stem)
    }


def description(path: Path) -> str:
    """The comment on an example's first line."""
    return path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
