"""Excel workbooks. The values come from openpyxl, and what it passes over from the XML."""

import contextlib
import posixpath
import zipfile
from collections.abc import Iterator
from typing import IO, Any
from xml.etree import ElementTree

from channelkit.common.extras import optional_import
from channelkit.errors import ChannelError
from channelkit.io.options import MAX_CELLS, Options, Report, check_size, pick, some_of
from channelkit.io.parsing.cells import Grid, Row, trimmed
from channelkit.io.parsing.source import normalised

WORKBOOK = "xl/workbook.xml"

_TRUE = ("1", "true")


def read(file: IO[bytes], options: Options, report: Report) -> Grid:
    """The one sheet with data, or the one that was named."""
    openpyxl = optional_import("openpyxl", "xlsx", "Reading an Excel file")
    source = _Source(zipfile.ZipFile(file))
    book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    with contextlib.closing(book):
        filled = [
            sheet.title
            for sheet in book.worksheets
            if next(_rows(sheet), None) or source.has_formula(sheet.title)
        ]
        name = pick(filled, "sheet", options, report)
        found = list(_rows(book[name]))
    end = found[-1].line - options.skip_footer if found else 0
    source.inspect(name, options.skip + 1, end if options.skip_footer else MAX_CELLS, report)
    rows = []
    for row in found:
        if not options.skip < row.line <= end:
            report.skip(row.line, "footer" if row.line > end else "leading")
        elif options.comments and next(filter(None, row.cells)).startswith("# "):
            report.skip(row.line, "comment")
        else:
            rows.append(row)
    texts = any("," in cell for row in rows for cell in row.cells)
    return Grid(
        trimmed(rows, report, options.wide), [], None, options.decimal or (None if texts else ".")
    )


def _rows(sheet: Any) -> Iterator[Row]:
    """The rows that hold something. A number becomes the shortest decimal that is that float."""
    sheet.reset_dimensions()
    count = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        count += len(values) + 1
        check_size(count, MAX_CELLS, "cells")
        cells = ["" if value is None else normalised(str(value)).strip() for value in values]
        if any(cells):
            yield Row(line, cells)


class _Source:
    """The XML of a workbook's sheets."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        book = ElementTree.fromstring(archive.read(WORKBOOK))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        self._parts = {
            sheet.get("name"): posixpath.normpath(posixpath.join("/xl", targets[value]))[1:]
            for sheet in book.iterfind("{*}sheets/{*}sheet")
            for key, value in sheet.items()
            if key.endswith("}id")
        }
        # A library that cannot compute formulas asks the next spreadsheet to do so.
        self._stale = any(e.get("fullCalcOnLoad") in _TRUE for e in book.iterfind("{*}calcPr"))

    def _elements(self, name: str) -> Iterator[tuple[str, ElementTree.Element]]:
        """Each row, and each description of columns."""
        with self._archive.open(self._parts[name]) as part:
            for _, element in ElementTree.iterparse(part):
                if (tag := element.tag.rpartition("}")[2]) in ("row", "col"):
                    yield tag, element
                    element.clear()

    def has_formula(self, name: str) -> bool:
        return any(row.find("{*}c/{*}f") is not None for _, row in self._elements(name))

    def inspect(self, name: str, first: int, last: int, report: Report) -> None:
        """Refuse formulas without a value in these lines, and say which data is hidden."""
        hidden: dict[str, list[int]] = {"rows": [], "columns": []}
        line = 0
        for tag, element in self._elements(name):
            is_hidden = element.get("hidden") in _TRUE
            if tag == "col":
                hidden["columns"] += [int(element.get("min", 0))] * is_hidden
                continue
            line = int(float(element.get("r", line + 1)))
            if first <= line <= last:
                hidden["rows"] += [line] * (is_hidden and len(element) > 0)
                for cell in filter(self._is_uncomputed, element):
                    raise ChannelError(
                        f"The formula in {cell.get('r') or f'row {line}'} was never computed; open"
                        " the file in a spreadsheet, recalculate it, and save it."
                    )
        if hidden["rows"]:
            report.add(f"hidden rows were read ({some_of(hidden['rows'])})")
        if hidden["columns"]:
            report.add(f"hidden columns were read (from number {some_of(hidden['columns'])})")

    def _is_uncomputed(self, cell: ElementTree.Element) -> bool:
        if cell.find("{*}f") is None or cell.find("{*}is") is not None:
            return False
        value = cell.findtext("{*}v")
        if self._stale:  # XlsxWriter stores 0 in place of the value.
            return value in (None, "", "0")
        return value is None or (not value and cell.get("t") != "str")
