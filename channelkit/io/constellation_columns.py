"""Which columns of a constellation's table hold its coordinates, labels and probabilities."""

import re
from typing import NamedTuple

from channelkit.alphabets import too_many_dimensions
from channelkit.errors import ChannelError
from channelkit.formula.exact import parameter, shorten
from channelkit.io.options import Name, Options, Report
from channelkit.io.parsing import numbers
from channelkit.io.parsing.cells import Row

_PART = r"(i|q|re|im|real|imag)"
_NAMES = {
    "real": r"i|x|re|real( part)?|in ?phase|points?|symbols?|levels?|amplitudes?",
    "imaginary": r"q|y|im|imag|imaginary( part)?|quadrature",
    "further": rf"z|w|({_PART}|[xycsd]|dim|coord(inate)?) ?\d|[xyhv] ?{_PART}|{_PART} ?[xyhv]",
    "label": r"(bit |gray )?(labels?|codes?)|labell?ing|bits|bit string|gray|word|b(it)? ?\d+",
    "probability": r"p|p ?x|probs?|probabilit(y|ies)|pmf|priors?",
    "index": r"|index|idx|no|unnamed 0",
}
_HEADER = "name the columns in a first line, such as real,imag,label"

ROUNDED_SUM = 0.01
"""By how much rounded probabilities may miss the sum 1."""

COMPLEX = re.compile(r"\(?[-+\d.][-+\d.e ]*[ij]\)?", re.IGNORECASE)


class Roles(NamedTuple):
    """Columns by their position.

    Attributes:
        label: None, one, or one for each bit.
        counter: A column that only seems to count the points.
    """

    coordinates: list[int]
    label: list[int]
    probability: int | None = None
    counter: int | None = None


def is_value(cell: str) -> bool:
    return numbers.is_number(cell) or COMPLEX.fullmatch(cell) is not None


def role_of(name: str) -> str | None:
    """What a column or a variable of this name holds."""
    plain = " ".join(re.findall(r"[^\W_]+", re.sub(r"\(.*\)|\[.*\]", "", name.casefold())))
    return next((role for role, pattern in _NAMES.items() if re.fullmatch(pattern, plain)), None)


def digits_of(cell: str) -> str | None:
    """The digits of a label, with its leading zeros. NumPy writes 3 as 3.000e+00."""
    if match := re.fullmatch(r"(?:'|0b)?(\d{1,64})", cell, re.ASCII):
        return match[1]
    value = numbers.label(cell, "," if "," in cell else ".")
    return str(value) if isinstance(value, int) and value >= 0 else None


def may_be_labels(cells: list[str]) -> bool:
    digits = [digits_of(cell) for cell in cells]
    return None not in digits and len(set(digits)) == len(digits)


def may_be_probabilities(cells: list[str]) -> bool:
    """Whether they are at least 0, below 1, and sum to about 1."""
    texts = (numbers.canonical(cell, "," if "," in cell else ".") for cell in cells)
    try:
        values = [float(parameter(text, "A cell")) for text in texts]
    except ChannelError:
        return False
    return (
        bool(values) and 0 <= min(values) <= max(values) < 1 and abs(sum(values) - 1) <= ROUNDED_SUM
    )


def roles_of(header: list[str] | None, body: list[Row], options: Options, report: Report) -> Roles:
    width = len(body[0].cells)
    dropped = {_position(name, header, width) for name in options.drop_columns}
    label = [] if options.label_column is None else [_position(options.label_column, header, width)]
    free = (k for k in range(width) if k not in dropped and k not in label)
    columns = {k: [row.cells[k] for row in body] for k in free}
    if header is None:
        roles = _by_content(columns, label, report)
    else:
        for k in [k for k in columns if role_of(header[k]) in (None, "further", "probability")]:
            if not any(map(is_value, columns[k])):
                report.add(f"skipped column {k + 1}, which holds no numbers")
                del columns[k]
        roles = _by_name(header, columns, label)
    if not roles.coordinates:
        raise _cannot_tell(len(columns))
    has_complex = any(COMPLEX.fullmatch(cell) for k in roles.coordinates for cell in columns[k])
    if (dimensions := len(roles.coordinates) * (1 + has_complex)) > 4:
        advice = "" if header else f" If some columns are no coordinates, {_HEADER}."
        raise ChannelError(too_many_dimensions(dimensions) + advice)
    return roles


def _cannot_tell(count: int) -> ChannelError:
    return ChannelError(
        f"Cannot tell the coordinates from the labels among {count} columns; {_HEADER}, or use"
        " --label-column and --drop-columns."
    )


def _position(name: Name, header: list[str] | None, width: int) -> int:
    names = [cell.casefold() for cell in header or ()]
    if str(name).casefold() in names:
        return names.index(str(name).casefold())
    if str(name).isdecimal() and 1 <= int(name) <= width:
        return int(name) - 1
    raise ChannelError(
        f"There is no column {name!r}; give its name, or a number from 1 to {width}."
    )


def names_coordinates(names: list[str]) -> bool:
    """Whether these are the names of all the coordinates, in one of the usual ways."""
    roles = sorted(map(str, map(role_of, names)))
    further = sorted(name.strip().casefold() for name in names if role_of(name) == "further")
    if set(roles) == {"further"}:
        return len(roles) > 1
    is_planar = roles[len(further) :] == ["imaginary", "real"]
    return roles == ["real"] or (is_planar and further in ([], ["z"], ["w", "z"]))


def _by_name(header: list[str], columns: dict[int, list[str]], label: list[int]) -> Roles:
    found: dict[str, list[int]] = {role: [] for role in _NAMES}
    for k in columns:
        if (role := role_of(header[k])) is None:
            raise ChannelError(
                f"Column {k + 1} is called {shorten(header[k])!r}, which is no coordinate, label or"
                " probability. Call the columns real, imag, label and probability, or use"
                " --label-column or --drop-columns."
            )
        found[role].append(k)
    # Beside other coordinates, a column such as "symbol" only numbers the points.
    for k in list(found["real"]):
        is_noun = re.match(r"\W*(symbol|point)", header[k].casefold())
        if is_noun and len(found["real"] + found["further"]) > 1 and may_be_labels(columns[k]):
            found["real"].remove(k)
            found["index"].append(k)
    coordinates = found["real"] + found["imaginary"] + found["further"]
    if not names_coordinates([header[k] for k in coordinates]) or len(found["probability"]) > 1:
        raise ChannelError(
            f"The header {shorten(', '.join(header), 80)!r} must name one column of real parts and"
            " at most one of imaginary parts and of probabilities, or coordinates such as x1, x2,"
            " x3 and x4; use --label-column or --drop-columns for the others."
        )
    probability, index = (next(iter(found[role]), None) for role in ("probability", "index"))
    return Roles(coordinates, label or found["label"], probability, index)


def _by_content(columns: dict[int, list[str]], label: list[int], report: Report) -> Roles:
    shares = [k for k in list(columns)[1:] if may_be_probabilities(columns[k])]
    if len(shares) > 1:
        raise ChannelError(f"Several columns may hold the probabilities; {_HEADER},probability.")
    if shares and (planar := _with_imaginary_part(shares[0], columns, label)):
        report.add(f"column {shares[0] + 1} is taken as a coordinate, unless a header calls it p")
        return planar
    others = {k: cells for k, cells in columns.items() if k not in shares}
    found = label or _label_columns(others)
    coordinates = [k for k in others if k not in found]
    for k in shares:
        report.add(f"column {k + 1} sums to 1, so it is no coordinate unless a header says so")
    if len(coordinates) > 2 and len(columns[coordinates[0]]) > 2:  # Two rows are refused anyway.
        _check_coordinates({k: columns[k] for k in coordinates})
    return Roles(coordinates, found, next(iter(shares), None))


def _with_imaginary_part(
    column: int, columns: dict[int, list[str]], label: list[int]
) -> Roles | None:
    """The roles if this column, though it sums to 1, holds the second part of complex points.

    It does if the first parts are too few or too alike to be real levels, or if it has a 0.
    """
    try:
        label = label or _label_columns(columns)
    except ChannelError:
        return None
    coordinates = [k for k in columns if k not in label]
    if coordinates[1:] != [column] or any(map(COMPLEX.fullmatch, first := columns[coordinates[0]])):
        return None
    least = min(numbers.rough_values(columns[column]) or [1])
    return None if len(set(first)) == len(first) > 3 and least > 0 else Roles(coordinates, label)


def _check_coordinates(columns: dict[int, list[str]]) -> None:
    """Refuse a third or a fourth dimension that may rather be an index, a label or a weight."""
    least = {k: min(numbers.rough_values(cells) or [-1]) for k, cells in columns.items()}
    for k, cells in columns.items():
        if may_be_labels(cells) or least[k] > 0 > min(least.values()):
            raise ChannelError(
                f"Column {k + 1} may hold a coordinate, or else numbers or weights of the points."
                " Name the columns in a first line, such as x,y,z or index,real,imag,label,p, or"
                " use --drop-columns."
            )


def _label_columns(columns: dict[int, list[str]]) -> list[int]:
    """Without a header, labels are different whole numbers, or trailing columns of 0 and 1."""
    every = list(columns)
    bits = [k for k in every if set(map(digits_of, columns[k])) == {"0", "1"}]
    if len(every) > 3 and bits:
        if bits != every[-len(bits) :]:
            raise _cannot_tell(len(every))
        return bits
    counting = [k for k in every if may_be_labels(columns[k])]
    if len(every) > 2:
        if every[0] in counting and len(counting) > 1:
            raise _cannot_tell(len(every))
        if counting == every[:1]:
            return counting
        # Labels that stand last may be faulty; they are checked later, with a better message. A
        # coordinate would have few different whole values, and some that are negative or broken.
        last = columns[every[-1]]
        whole = [digits for cell in last if (digits := digits_of(cell)) is not None]
        is_whole = len(whole) == len(last) or len(set(whole)) > len(last) / 2
        return every[-1:] if is_whole else []
    if len(every) == 2:
        for k, other in (every, every[::-1]):
            has_leading_zero = any(re.fullmatch("0[01]+", cell) for cell in columns[k])
            is_complex = [any(map(COMPLEX.fullmatch, columns[j])) for j in (k, other)]
            if has_leading_zero or is_complex == [False, True]:
                return [k]
        if counting:
            raise ChannelError(
                f"Column {counting[-1] + 1} may hold labels or a coordinate; {_HEADER}."
            )
    return []
