"""From the bytes of a delimited text file to a grid of cells."""

import codecs
import csv
import io
import re
from collections import Counter

from bayesrisk.errors import InputError
from bayesrisk.tables.grid import Grid
from bayesrisk.tables.numbers import parse_number

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# In order of preference: a semicolon file with decimal commas splits evenly on commas too.
_DELIMITERS = ("\t", ";", "|", ",", " ")
SNIFFED_LINES = 500


def decode(content: bytes, name: str, encoding: str | None) -> tuple[str, list[str]]:
    """The file's text, and a note if its encoding had to be assumed."""
    encoding = encoding or _marked_encoding(content)
    notes = []
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeError:
        if encoding:
            raise InputError(f"{name} is not valid {encoding} text. Set 'encoding', or save it as UTF-8.") from None
        text = content.decode("cp1252", errors="replace")
        notes.append(f"{name} is not UTF-8 and was read as Windows-1252. Set 'encoding' if its names look wrong.")
    except (LookupError, ValueError):
        raise InputError(f"The encoding {encoding!r} is unknown. Use a name such as 'utf-8' or 'cp1252'.") from None
    if "\0" in text:
        raise InputError(f"{name} is not a text table. Save the data as CSV, TSV, Excel, Stata, SPSS, R or Parquet.")
    return text.lstrip("\ufeff").rstrip("\x1a"), notes


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > 0.4 * len(head) and not head[1 - offset :: 2].count(0):
            return encoding
    return None


def split(text: str, name: str) -> tuple[Grid, str]:
    """The cells, and the delimiter, which is the one that gives rows of the most even width."""
    lines = io.StringIO(text, newline=None).readlines()
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0]) if lines else None  # Excel's hint
    if declared:
        lines[0] = "\n"
    try:
        delimiter = declared[1] if declared else sniff(lines[:SNIFFED_LINES])
        return _cells(lines, delimiter), delimiter
    except (csv.Error, ValueError) as error:
        raise InputError(f"Cannot split {name} into cells: {error}. Look for a quote that is never closed.") from None


def _cells(lines: list[str], delimiter: str) -> Grid:
    if delimiter == " ":
        lines = [line.strip() for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return {reader.line_num: [cell.strip() for cell in row] for row in reader}  # noqa: B035 (it counts on)


def sniff(lines: list[str]) -> str:
    for delimiter in _DELIMITERS:
        rows = [row for row in _cells(lines, delimiter).values() if any(row)]
        if not rows:
            break
        width, frequency = Counter(map(len, rows)).most_common(1)[0]
        # Without a row of names of that width, the commas are the decimal marks of a single column.
        # R's row of names is one short, which is only believed of lines that cannot be one number each.
        least = width if any(parse_number(line, ",") is not None for line in lines) else width - 1
        named = any(len(row) >= least and re.search(r"[^\W\d_]{2}|^[^\W\d_]", " ".join(row).strip()) for row in rows)
        if width > 1 and frequency > len(rows) / 2 and named:
            return delimiter
    header = lines[0] if lines else ""
    return next((delimiter for delimiter in _DELIMITERS[:-1] if delimiter in header), "\t")
