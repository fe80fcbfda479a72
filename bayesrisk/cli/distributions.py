"""What ``bayesrisk distributions`` reads and writes."""

import io
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bayesrisk import OptionImplied, RiskNeutral
from bayesrisk.cli.specification import data_arguments, read_document, reading_keys
from bayesrisk.errors import InputError, listing
from bayesrisk.report.folder import to_csv, write_file


def read_quotes(source: str, overrides: Sequence[str], data: Path | None) -> RiskNeutral:
    """From a data file, or from a specification's ``[data]``, without its settlement levels."""
    path = Path(source).expanduser()
    if path.suffix.lower() not in ("", ".toml"):
        if data is not None:
            raise InputError(f"{path.name} and --data are two data files. Give one, or a specification with --data.")
        return RiskNeutral(path, **reading_keys(overrides, RiskNeutral._keys_type))
    path, kind, tables = read_document(source, overrides)
    if kind is not OptionImplied:
        raise InputError(f'{path.name} is not about option quotes. Give a specification with family = "options".')
    tables["data"].pop("settlement", None)
    data, keys = data_arguments(tables["data"], RiskNeutral._keys_type, path, data)
    return RiskNeutral(data, **keys)


def write_files(neutral: RiskNeutral, expiry: str | None, folder: Path, overwrite: bool) -> str:
    """Returns their names."""
    chains, picture = neutral.chains, io.BytesIO()
    neutral.plot(expiry).savefig(picture, format="png", dpi=160, facecolor="white")
    curves = pd.concat({name: neutral.distribution(name) for name in chains.index}, names=["expiry"])
    tables = {"chains": chains, "distributions": curves} | ({"quotes": neutral.quotes} if "used" in chains else {})
    files: dict[str, str | bytes] = {f"{name}.csv": to_csv(table) for name, table in tables.items()}
    files["plot.png"] = picture.getvalue()
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give --out the name of a folder.")
    if not overwrite and (taken := [name for name in files if (folder / name).exists()]):
        raise InputError(f"{folder} holds {listing(taken)} already. Choose another folder, or pass --overwrite.")
    for name, content in files.items():
        write_file(folder / name, content)
    return listing(files)
