"""A table of several fits as plain text, Markdown, HTML, LaTeX and CSV."""

from html import escape

import pandas as pd
from rich.cells import cell_len

from bayesrisk.report import markup
from bayesrisk.report.latex import in_latex
from bayesrisk.report.paper.table import Cell, SideBySide


def frame(table: SideBySide) -> pd.DataFrame:
    (_, *models), *rows = ([str(cell) for cell in row] for row in table.rows)
    return pd.DataFrame([row[1:] for row in rows], [row[0] for row in rows], models)


def plain(table: SideBySide) -> str:
    """The table as plain text. Stars and closing brackets hang beyond the digits, so that decimal points line up."""
    hang = max(1, *(cell.stars for row in table.rows for cell in row))

    def hung(cell: Cell) -> str:
        return str(cell) + " " * (hang - cell.stars - bool(cell.brackets))

    rows = [[str(name), *map(hung, cells)] for name, *cells in table.rows]
    first, *widths = (max(map(cell_len, column)) for column in zip(*rows, strict=True))
    lines = [rule := "-" * (first + sum(widths) + 2 * len(widths))]
    for n, (name, *cells) in enumerate(rows):
        padded = (" " * (width + 2 - cell_len(cell)) + cell for cell, width in zip(cells, widths, strict=True))
        lines.append((name + " " * (first - cell_len(name)) + "".join(padded)).rstrip())
        if n in table.ruled:
            lines.append(rule)
    return "\n".join([*lines, *table.notes])


def markdown(table: SideBySide) -> str:
    header, *rows = ([markup.in_markdown(str(cell)) for cell in row] for row in table.rows)
    lines = (f"| {' | '.join(row)} |" for row in (header, ["---", *[":---:"] * (len(header) - 1)], *rows))
    return "\n".join([*lines, "", markup.in_markdown(" ".join(table.notes)), ""])


def html(table: SideBySide) -> str:
    """The table as HTML. Its CSS classes keep a notebook from reading dollar signs as mathematics."""
    lines = []
    for n, row in enumerate(table.rows):
        rules = "border-bottom: 1px solid; " if n in table.ruled else ""
        if n == 0:
            rules += "border-top: 1px solid; "
        tag, cells = "td" if n else "th", []
        for place, cell in enumerate(row):
            text = escape(cell.figures.replace("-", "\u2212") if cell.numbers else cell.words)
            stars = f'<sup style="display: inline-block; width: 0">{"*" * cell.stars}</sup>' if cell.stars else ""
            side = "center; white-space: nowrap" if place else "left"
            cells.append(f'<{tag} style="{rules}padding: .1em 1.1em; text-align: {side}">{text}{stars}</{tag}>')
        lines.append(f'<tr style="background: none">{"".join(cells)}</tr>')
    body = f'<table style="border-collapse: collapse">{"".join(lines)}</table>'
    notes = f"<p><small>{escape(' '.join(table.notes))}</small></p>"
    return f'<div class="tex2jax_ignore mathjax_ignore" style="overflow-x: auto">{body}{notes}</div>'


def page(table: SideBySide) -> str:
    return f'<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><title>Estimates</title>{html(table)}</html>\n'


def latex(table: SideBySide) -> str:
    """A ``tabular`` for the package booktabs, with its notes below it at its own width."""

    def typeset(cell: Cell) -> str:
        stars = f"\\rlap{{$^{{{'*' * cell.stars}}}$}}" if cell.stars else ""
        return f"${cell.figures}${stars}" if cell.numbers else in_latex(cell.words)

    lines = [r"\begin{tabular}{l" + r"c@{\hspace{1.6em}}" * (len(table.header) - 1) + "}", r"\toprule"]
    for n, row in enumerate(table.rows):
        rule = r"\bottomrule" if n == len(table.rows) - 1 else r"\midrule"
        lines.append(" & ".join(map(typeset, row)) + r" \\")
        if n in table.ruled:
            lines.append(rule)
    opening = [r"% Needs \usepackage{booktabs}", r"\begingroup\sbox0{%"]
    notes = in_latex(" ".join(table.notes))
    closing = [r"\end{tabular}}%", r"\begin{minipage}{\wd0}\usebox0\par\smallskip\footnotesize\raggedright", notes]
    return "\n".join([*opening, *lines, *closing, r"\end{minipage}\endgroup", ""])


def csv(table: SideBySide) -> str:
    """The numbers in full, since a spreadsheet would read an error in parentheses as a negative number."""
    return markup.to_csv(table.estimates)
