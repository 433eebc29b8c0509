"""A damaged or unusual file gives its own data or an error, and never other data."""

import bz2
import contextlib
import csv
import gzip
import io
import logging
import lzma
import re
import struct
import warnings
import zipfile

import numpy as np
import openpyxl
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import channelkit as ck
from channelkit.channels.matrix import entries_of
from channelkit.io.options import Options
from channelkit.io.samples import read_samples

W = np.array([[0.9, 0.1], [0.2, 0.8]])
COMPRESSORS = {
    "gzip": lambda data: gzip.compress(data, mtime=0),
    "bzip2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
}


def read(content, **options):
    return ck.read_channel(io.BytesIO(content), **options)


def pairs(content, **options):
    found = read_samples(io.BytesIO(content), Options(samples=True, **options))
    return list(zip(found.inputs.tolist(), found.outputs[0].tolist(), strict=True))


@pytest.mark.parametrize("kind", COMPRESSORS)
def test_every_cut_and_every_flipped_bit(kind):
    first, second = map(COMPRESSORS[kind], (b"0 0\n1 1\n", b"0 1\n1 0\n"))
    content, expected = first + second, [(0, 0), (1, 1), (0, 1), (1, 0)]
    assert pairs(content) == expected
    damaged = [content[:end] for end in range(len(content)) if end != len(first)]
    damaged += [
        content[:i] + bytes([byte ^ 1 << bit]) + content[i + 1 :]
        for i, byte in enumerate(content)
        for bit in range(8)
    ]
    for each in damaged:
        with contextlib.suppress(ck.ChannelError):
            assert pairs(each) == expected


@settings(max_examples=150)
@given(
    st.sampled_from(list(COMPRESSORS.values())),
    st.lists(
        st.lists(st.tuples(st.integers(0, 9), st.integers()), min_size=1), min_size=1, max_size=3
    ),
    st.data(),
)
def test_damage_to_any_log(compress, members, data):
    members = [[(x, y % 10**9) for x, y in member] for member in members]
    parts = [compress("".join(f"{x} {y}\n" for x, y in member).encode()) for member in members]
    content = bytearray(b"".join(parts))
    content[data.draw(st.integers(0, len(content) - 1))] ^= 1 << data.draw(st.integers(0, 7))
    with contextlib.suppress(ck.ChannelError):
        assert pairs(bytes(content)) == [pair for member in members for pair in member]


@pytest.mark.parametrize("zeros", [4, 2**19])
def test_padding_between_xz_streams(zeros):
    content = b"".join(lzma.compress(line) + bytes(zeros) for line in (b"5 6\n", b"7 8\n"))
    assert pairs(content) == [(5, 6), (7, 8)]


def test_a_stream_that_returns_little_at_a_time():
    class Trickle(io.BytesIO):
        def read(self, size=-1):
            return super().read(8)

    channel = ck.read_channel(Trickle(b"0 0\n1 1\n" * 500), samples=True)
    assert entries_of(channel).rows.sums.tolist() == [500, 500]


TEXT = st.text("ab\"\n#,;| \t'\u2028\\", max_size=8)


@settings(max_examples=300)
@given(
    st.lists(st.tuples(TEXT, TEXT, TEXT), min_size=1, max_size=6),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_whatever_csv_writes_reads_back(drawn, delimiter, quoting):
    """Space around a cell is no part of it, and an unquoted # in a last cell starts a comment."""
    rows = [(f"<{x}>", note, f"<{y}>") for x, note, y in drawn]
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=delimiter, quoting=quoting)
    writer.writerows([("input", "note", "output"), *rows])
    comments = quoting == csv.QUOTE_ALL or not any("#" in y for _, _, y in rows)
    found = pairs(buffer.getvalue().encode(), columns=["input", "output"], comments=comments)
    assert found == [(x, y) for x, _, y in rows]


def test_a_stray_quote_swallows_no_rows():
    with pytest.raises(ck.ChannelError, match="Line 2 opens a quotation"):
        pairs(b'0,a\n1,"b\n0,a\n1,"b\n0,a\n')


@pytest.mark.parametrize("delimiter", [b",", b" "])
def test_the_limit_counts_cells(delimiter, monkeypatch):
    monkeypatch.setattr("channelkit.io.formats.delimited.MAX_CELLS", 50)
    assert len(pairs(b"0%b0\n" % delimiter * 25)) == 25
    with pytest.raises(ck.ChannelError, match="52 cells"):
        pairs(b"0%b0\n" % delimiter * 26)


def workbook(change):
    book = openpyxl.Workbook()
    for row in W.tolist():
        book.active.append(row)
    change(book)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def test_a_formula_on_another_sheet():
    content = workbook(lambda book: book.create_sheet("sums", 0).append(["=1+1"]))
    assert read(content, name="Sheet").to_array() == pytest.approx(W)
    with pytest.raises(ck.ChannelError, match="formula in A1"):
        read(content, name="sums")


def test_a_formula_that_a_spreadsheet_computed_to_zero():
    content = workbook(lambda book: book.active.append([1, "=1-1"]))
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(saved := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            part = old.read(name).replace(b'fullCalcOnLoad="1"', b"")
            new.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", part))
    assert read(saved.getvalue()).to_array()[2].tolist() == [1, 0]


def test_hidden_rows_are_named(caplog):
    content = workbook(lambda book: setattr(book.active.row_dimensions[2], "hidden", True))
    with caplog.at_level(logging.INFO, "channelkit"):
        assert read(content).shape == (2, 2)
    assert "hidden rows were read (2)" in caplog.text


def test_reading_leaves_the_warning_filters_alone(monkeypatch):
    """Swapping them, even briefly, silences other threads or outlasts the read."""
    filters, load, during = warnings.filters, np.lib.format.read_array, []
    monkeypatch.setattr(
        np.lib.format,
        "read_array",
        lambda *a, **k: during.append(warnings.filters is filters) or load(*a, **k),
    )
    np.save(buffer := io.BytesIO(), W)
    read(buffer.getvalue())
    assert during == [True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("array real general\n1 2\n1 000\n5", "Line 3"),
        ("array real general\n1 2\n1\n0.5-100", "Line 4"),
        ("array real general\n1 2\n1e\n1", "Line 3"),
        ("array real general\n1 2\n1.2.3\n1", "Line 3"),
        ("array real symmetric\n2 2\n1\n2", "calls for 3"),
        ("array real symmetric\n2 3\n1\n2\n3", "2 by 3"),
        ("coordinate integer general\n1 1 1\n1 1 1 000", "Line 3"),
        ("coordinate pattern general\n1 1 1\n1 1 7", "Line 3"),
        ("coordinate real symmetric\n2 2 3\n1 1 9\n2 1 1\n1 2 1", "twice"),
    ],
)
def test_matrix_market_entries_are_whole(text, message):
    with pytest.raises(ck.ChannelError, match=message):
        read(f"%%MatrixMarket matrix {text}\n".encode(), counts=True)


def test_a_symmetric_matrix_market_array():
    content = b"%%MatrixMarket matrix array integer symmetric\r\n% c\r\n\r\n2 2\r\n9\r\n\r\n1\r\n3"
    assert read(content, counts=True).to_array().tolist() == [[0.9, 0.1], [0.25, 0.75]]


def element(kind, data):
    return struct.pack("=II", kind, len(data)) + data + bytes(-len(data) % 8)


def variable(kind, *parts):
    return element(14, element(6, struct.pack("=II", kind, 0)) + b"".join(parts))


def test_matlab_objects_and_their_workspace_are_passed_over():
    def bytes_called(name):
        return variable(
            9, element(5, struct.pack("=ii", 1, 8)), element(1, name), element(2, b"1" * 8)
        )

    string = variable(
        17, *(element(1, s) for s in (b"note", b"MCOS", b"string")), bytes_called(b"")
    )
    for variables in ({"W": W}, {}):
        scipy.io.savemat(buffer := io.BytesIO(), variables)
        content = buffer.getvalue()[:128] + string + buffer.getvalue()[128:] + bytes_called(b"")
        if variables:
            assert read(content).to_array() == pytest.approx(W)
        else:
            with pytest.raises(ck.ChannelError, match="no matrix"):
                read(content, counts=True)


@pytest.mark.parametrize("compressed", [False, True])
def test_a_large_sparse_logical_matrix(compressed):
    matrix = sparse.eye_array(40_000, dtype=bool, format="csc")
    scipy.io.savemat(buffer := io.BytesIO(), {"W": matrix}, do_compression=compressed)
    assert read(buffer.getvalue()).shape == (40_000, 40_000)
