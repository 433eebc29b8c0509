"""Text in a notation of its own: ARFF, pairs in round brackets, and printed nested lists."""

import re

import attrs

from channelkit.errors import ChannelError
from channelkit.io.formats import delimited
from channelkit.io.options import MAX_CELLS, Options, Report, check_size
from channelkit.io.parsing.cells import Grid, Row

_ARFF = re.compile(r"(?:\s|%.*)*+@relation\s", re.IGNORECASE)
_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)", re.IGNORECASE)
_VALUE = re.compile(rf"""\s*({_QUOTED}|[^,\t%'"]*+)[ ]*(?:([,\t])|\s*(?:%.*)?$)""")
_INSIDE = r'(?:[^()",\n]|"[^"\n]*")*+'
_PAIR = re.compile(rf"^[ \t]*\(({_INSIDE},{_INSIDE})\)[ \t]*(?:[,;]|//.*)?$", re.MULTILINE)
_NESTED = re.compile(r"\s*(?:array\()?\[\s*(\[.*\])[\s,]*\]\)?\s*", re.DOTALL)
_JSON = re.compile(r'\s*(?:\[\s*)?\{\s*"[^"\n]*"\s*:')
_INNER = re.compile(r"\[([^\[\]]*)\]")


def grid_of(text: str, options: Options, report: Report) -> Grid:
    """The table in a text of any notation."""
    if _JSON.match(text):
        raise ChannelError(
            "This is a JSON file, which is not read as a table; write its samples as CSV, with an"
            " input and an output on each line. An export of hyperfine lists the 'times' of each"
            " 'command' under 'results', and a certificate is read by channelkit verify."
        )
    if _ARFF.match(text):
        return _arff(text, options, report)
    if options.samples and _holds_pairs(text):
        report.add("pairs in brackets")
        text = re.sub(r"(?m)^[ \t]*//", "# ", _PAIR.sub(r"\1", text))
    elif (nested := _NESTED.fullmatch(text)) and not _INNER.sub("", nested[1]).strip(", \t\n"):
        report.add("nested brackets, with each row counted as one line")
        rows = (row.replace(",", " ").split() for row in _INNER.findall(nested[1]))
        text = "\n".join(map(",".join, rows))
    else:
        return delimited.split(text, options, report)
    grid = delimited.split(text, attrs.evolve(options, delimiter=","), report)
    return grid._replace(delimited=False)


def _holds_pairs(text: str) -> bool:
    lines = [line for line in text[: 2**14].splitlines() if not re.match(r"\s*(#|//|$)", line)]
    return 2 * sum(bool(_PAIR.match(line)) for line in lines) > len(lines)


def _arff(text: str, options: Options, report: Report) -> Grid:
    """Weka's format: attributes, which name the columns, and then one sample a line."""
    if not options.samples:
        raise ChannelError("An ARFF file lists samples; say --samples.")
    check_size(text.count(",") + text.count("\n"), MAX_CELLS, "cells")
    report.add("ARFF format")
    lines = ((number, line.strip()) for number, line in enumerate(text.split("\n"), start=1))
    names = []
    for number, line in lines:
        if attribute := _ATTRIBUTE.match(line):
            names.append(_unquoted(attribute[1]))
        elif line.lower().startswith("@data") and names:
            rows = [Row(n, _values(n, row)) for n, row in lines if row and row[0] != "%"]
            return Grid([Row(number, names), *rows], [], ",", ".", delimited=False, named=True)
    raise ChannelError("The ARFF file has no @attribute lines followed by @data.")


def _values(number: int, line: str) -> list[str]:
    if line.startswith("{"):
        raise ChannelError(f"Line {number} is in ARFF's sparse form; save the file in full form.")
    values, start = [], 0
    while value := _VALUE.match(line, start):
        values.append("" if value[1].strip() == "?" else _unquoted(value[1].strip()))
        if not value[2]:
            return values
        start = value.end()
    raise ChannelError(f"Line {number}, column {len(values) + 1} has a quote out of place.")


def _unquoted(text: str) -> str:
    return re.sub(r"""\\(['"\\%])""", r"\1", text[1:-1]) if text.startswith(("'", '"')) else text
