"""A table of several fits as a Word document and as an Excel workbook."""

import io
from typing import Any

from bayesrisk.report.paper.table import Cell, SideBySide


def word(table: SideBySide) -> bytes:
    from docx import Document
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.shared import Pt

    document, buffer = Document(), io.BytesIO()
    grid = document.add_table(len(table.rows), len(table.header))
    for n, (row, line) in enumerate(zip(table.rows, grid.rows, strict=True)):
        for place, (cell, box) in enumerate(zip(row, line.cells, strict=True)):
            paragraph = box.paragraphs[0]
            paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER if place else WD_ALIGN_PARAGRAPH.LEFT
            paragraph.paragraph_format.space_after = Pt(1)
            paragraph.add_run(cell.figures.replace("-", "\u2212") if cell.numbers else cell.words)
            if cell.stars:
                paragraph.add_run("*" * cell.stars).font.superscript = True
            sides = ["top"] if n == 0 else []
            if n in table.ruled:
                sides.append("bottom")
            _rule(box, sides)
    document.add_paragraph().add_run(" ".join(table.notes)).font.size = Pt(9)
    document.core_properties.author = document.core_properties.comments = ""
    document.save(buffer)
    return buffer.getvalue()


def _rule(box: Any, sides: list[str]) -> None:
    """Draw borders on these sides of a cell. python-docx has no interface for them, so they are added to its XML."""
    from docx.oxml import parse_xml
    from docx.oxml.ns import nsdecls

    lines = "".join(f'<w:{side} w:val="single" w:sz="6" w:color="auto"/>' for side in sides)
    box._tc.get_or_add_tcPr().append(parse_xml(f"<w:tcBorders {nsdecls('w')}>{lines}</w:tcBorders>"))  # noqa: SLF001


def excel(table: SideBySide) -> bytes:
    """The table as a workbook. Numbers are stored in full, and their format shows decimals, parentheses and stars."""
    from openpyxl import Workbook
    from openpyxl.styles import Alignment, Border, Side

    book, buffer, rule = Workbook(), io.BytesIO(), Side("thin")
    sheet = book.active
    sheet.title = "Estimates"
    for n, row in enumerate(table.rows):
        for place, cell in enumerate(row):
            box = _fill(sheet.cell(n + 1, place + 1), cell)
            box.alignment = Alignment("center" if place else "left")
            box.border = Border(top=rule if n == 0 else None, bottom=rule if n in table.ruled else None)
    for column, cells in zip(sheet.columns, zip(*table.rows, strict=True), strict=True):
        sheet.column_dimensions[column[0].column_letter].width = 4 + max(len(str(cell)) for cell in cells)
    for n, note in enumerate(table.notes, len(table.rows) + 1):
        _fill(sheet.cell(n, 1), Cell(note))
    book.save(buffer)
    return buffer.getvalue()


def _fill(box: Any, cell: Cell) -> Any:
    if len(cell.numbers) == 1:
        digits = f"0.{'0' * cell.decimals}".rstrip(".")
        opening, closing = (
            f'"{text}"' if text else "" for text in (cell.brackets[:1], cell.brackets[1:] + "*" * cell.stars)
        )
        box.value, box.number_format = float(cell.numbers[0]), f"{opening}{digits}{closing}"
    elif str(cell):
        box.value = str(cell)
        box.data_type = "s"  # so that a label which begins with = is no formula
    return box
