"""Files as people save them."""

import bz2
import contextlib
import gzip
import io
import logging
import lzma
import pickle
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from helpers import ROOT, overlap
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import channelkit as ck
from channelkit.channels.matrix import entries_of

W = np.array([[0.9, 0.1], [0.5, 0.5], [0.2, 0.8]])
COUNTS = {"counts": True}
SAMPLES = {"samples": True}


def read(content, **options):
    return ck.read_channel(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("0.9,0.1\n0.5,0.5\n0.2,0.8", {}),
        ("  0.9   .1 \n\n 5e-1\t0.5\n0.2 0.8 # last\n\n", {}),
        ("0,9;0,1\r0,5;0,5\r0,2;0,8\r", {}),
        ("0,9 0,1\n0,5 0,5\n0,2 0,8", {}),
        ('"0,9","0,1"\n"0,5","0,5"\n"0,2","0,8"', {}),
        ("sep=;\n90%;10 %\n1/2;1/2\n20,0%;4/5", {}),
        ("0.9 0.1;\n0.5 0.5;\n0.2 0.8;", {}),
        ("My channel, measured today,,\n,,\n,0.9,0.1,\n,0.5,0.5,\n,0.2,0.8,", {}),
        ("Run 3\n0.9 0.1\n0.5 0.5\n0.2 0.8", {}),
        ("low,high\n0.9,0.1\n0.5,0.5\n0.2,0.8", {}),
        ("a,0.9,0.1\nb,0.5,0.5\nc,0.2,0.8", {}),
        (",0,1\n0,0.9,0.1\n1,0.5,0.5\n2,0.2,0.8", {}),
        (",+,-\n+,0.9,0.1\n?,0.5,0.5\n-,0.2,0.8", {}),
        ("row_0,0,1\na,0.9,0.1\nb,0.5,0.5\nc,0.2,0.8", {}),
        ("x\\y,0,1\n0,0.9,0.1\n1,0.5,0.5\n2,0.2,0.8", {}),
        ("control,.9,.1\n10,.5,.5\n100,.2,.8", {}),
        ("conc,low,high\n0.001,0.90,0.10\n0.003,0.50,0.50\n0.01,0.20,0.80", {}),
        ('"0" "1"\n"0" 0.9 0.1\n"1" 0.5 0.5\n"2" 0.2 0.8', {}),
        ("     0    1\n0  0.9  0.1\n1  0.5  0.5\n2  0.2  0.8", {}),
        ('x,"two\nlines",b\nu,0.9,0.1\nv,0.5,0.5\nw,0.2,0.8', {}),
        ("0,1\n0.9,0.1\n0.5,0.5\n0.2,0.8", {"labels": "columns"}),
        ("1 2 3\n0.9,0.1\n0.5,0.5\n0.2,0.8", {"skip": 1}),
        ("0.9,0.5,0.2\n0.1,0.5,0.8", {"inputs": "columns"}),
        (",0,1,2\n0,0.9,0.5,0.2\n1,0.1,0.5,0.8", {"inputs": "columns"}),
        ("90,10\n5,5\n2,8", COUNTS),
        ("90,10;\n5,5;\n2,8;", COUNTS),
        ("9.000;1.000\n5;5\n2;8", COUNTS | {"decimal": "comma"}),
        ('"9,000,000","1,000,000"\n5,5\n2,8', COUNTS),
        ("A/A,90,10\nA/B,50,50\nB/B,20,80", COUNTS),
        ("in,90,10\nmid,50,50\nout,20,80", COUNTS),
        ('"lo" "hi"\n"0" 90 10\n"10" 50 50\n"100" 20 80', COUNTS),
        ("Row Labels,0,1,Grand Total\n0,9,1,10\n1,5,5,10\n2,2,8,10\nGrand Total,16,14,30", COUNTS),
    ],
)
def test_spellings_of_one_matrix(text, options):
    assert read(text, **options).to_array() == pytest.approx(W, abs=1e-15)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "empty"),
        ("# nothing\n\n", {}, "empty"),
        ("a,b\n", {}, "Line 1, column 2"),
        ("0.5,0.5\n1\n0.5,0.5", {}, "line 2 has 1 cells"),
        ("0.5,0.5\nnan,0.5", {}, "Line 2, column 1"),
        ("nan,0.5\n0.5,0.5", {}, "Line 1, column 1"),
        ("0.5,inf\n0.5,0.5", {}, "Line 1, column 2"),
        ("0.5,O.5\n0.5,0.5", {}, "Line 1, column 2"),
        ("about 0.8,0.2\n0.5,0.5", {}, "Line 1, column 1"),
        ("é,a\n".encode() + b"\xff,b", SAMPLES, "Line 2 is not UTF-8"),
        ("1,?,0\n0,1,0\n0,0,1", {}, "Line 1, column 2"),
        ("0.9;0.1\n0.2,0.8\n0.5,0.5", {}, "line 1"),
        ("W = [0.9 0.1\n0.2 0.8\n0.5 0.5", {}, "line 1"),
        ("0.5,0.5\n1.5,-0.5", {}, "Line 2, column 2 is negative"),
        ("0.5\t\t0.5\n\t0.5\t0.5", {}, "Line 1, column 2 is empty"),
        ("1/0,1", {}, "Line 1, column 1 divides by zero"),
        ("# note\n0.5,0.5\n0.5,0.4", {}, "line 3 is 0.9"),
        ("0.25,0.75\n0.333,0.333", {}, "line 2 is 0.666"),
        ("0.5,0.48,1e-99999999999999999999\n0,1,0", {}, "line 1"),
        ("0.9,0.2\n0.1,0.8", {}, "--inputs columns"),
        ("9,1\n2,8", {}, "--counts"),
        ("0,5;0.5\n1;0", {}, "decimal comma"),
        ("1,234;5\n6;7", COUNTS, "--decimal"),
        ("1,2\n0,0", COUNTS, "line 2"),
        ("0,1,2\n5,6,7\n9,1,1", COUNTS, "--labels columns"),
        ("conc,low,high\n0,90,10\n10,50,50\n100,20,80", COUNTS, "--labels both"),
        (",a,b,n\nu,90,10,100\nv,20,80,100", COUNTS, "totals"),
        ("a,1,0\n#2,0,1", {}, "--no-comments"),
        ('a,"1,0\nb,0,1', {}, "never closed"),
        ("1 2\n3\n4 5", SAMPLES, "line 2"),
        ("1,2\n3,NA\n4,5", SAMPLES, "Line 2, column 2"),
        ("1 2 3\n4 5 6", SAMPLES, "--columns"),
        ("x,y\n", SAMPLES, "no samples"),
        ("x,y\n#ff0000,red\n#00ff00,green", SAMPLES, "--no-comments"),
        ("0 0\n1 1\n0 1\nTotal 3", SAMPLES, "Line 4"),
        ("key,led\na,on\na,off\nb,on\nb,on", SAMPLES, "--labels columns"),
        ("a,b,c\n1,2,3", SAMPLES | {"columns": ["a", "z"]}, "a, b, c"),
        (b"\x00\x01\x02\x03" * 9, {}, "neither text"),
        (gzip.compress(b"1,0\n0,1" * 99, mtime=0)[:-9], {}, "cut off"),
        (pickle.dumps(W), {}, "is a pickle"),
        ("%%MatrixMarket matrix array real general\n1 2\n90,5\n1", COUNTS, "Line 3"),
        ("%%MatrixMarket matrix coordinate real general\n9999999999 2 1\n1 1 1", {}, "limit"),
        ("1", {"encoding": "klingon"}, "klingon"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_bad_and_ambiguous_files(text, options, message):
    with pytest.raises(ck.ChannelError, match=message):
        read(text, **options)


def test_what_was_read_is_reported(caplog):
    with caplog.at_level(logging.INFO, "channelkit"):
        read("Title\n# note\n0;1\n0,5;0,5\n".encode("utf-16"))
    for fact in (
        "2 inputs in rows",
        "UTF-16",
        "semicolon",
        "decimal commas",
        "title line 1",
        "comment line 2",
        "line 3 was taken as data",
    ):
        assert fact in caplog.text


def test_labels_that_look_alike(caplog):
    with caplog.at_level(logging.INFO, "channelkit"):
        channel = read("caf\u00e9,1\ncafe\u0301,2\nIdle,1\nidle,2", samples=True)
    assert channel.input_labels == ("Idle", "caf\u00e9", "idle")
    assert "'Idle' and 'idle' count as two labels" in caplog.text


def test_rounded_rows_are_normalised_and_the_user_is_told():
    result = ck.capacity(read("0.333 0.333 0.333\n1 0 0\n0 0 1"))
    assert result.lower == pytest.approx(1.026472211361191, abs=1e-9)
    assert "normalised" in str(result)


def test_typed_numbers_are_exact():
    certificate = ck.certify(ck.capacity(read("60%;0,4;0\n0;2/5;0,6")))
    assert certificate.lower_decimal < "0.6" < certificate.upper_decimal
    assert certificate.digits >= 30


@pytest.mark.parametrize(
    ("text", "options", "inputs"),
    [
        ("5 7\n5 7\n5 8\n-6 8\n", {}, (-6, 5)),
        ("5,7\r\n5,7\r\n5,8\r\n-6,8", {}, (-6, 5)),
        ("A log\nsent;got\n5;7\n5,0;7\nsent;got\n5;8\n-6;8", {}, (-6, 5)),
        ("output,input\n7,5\n7,5\n8,5\n8,-6", {}, (-6, 5)),
        (",a,b\n0,5,7\n1,5,7\n2,5,8\n3,-6,8", {}, (-6, 5)),
        ('"x" "y"\n"1" 5 7\n"2" 5 7\n"3" 5 8\n"4" -6 8', {"columns": ["x", "y"]}, (-6, 5)),
        ("1 7\n1 7\n1 8\n01 8\n", {}, ("01", "1")),
        ("on air,a\non air,a\non air,b\nNA,b", {}, ("NA", "on air")),
        (
            "Log\nt,Got,Key,note\n1,a,z,\n2,a,z,hm\n3,b,z\n4,b,k",
            {"columns": ["key", "got"]},
            ("k", "z"),
        ),
        ("1 7 5\n2 7 5\n3 8 5\n4 8 -6", {"columns": [3, 2]}, (-6, 5)),
    ],
)
def test_samples(text, options, inputs):
    channel = read(text, samples=True, **options)
    assert channel.input_labels == inputs
    assert channel.to_array() == pytest.approx(np.array([[0, 1], [2 / 3, 1 / 3]]))


@pytest.mark.parametrize("last", ["3 4\n", "3 many\n"])
def test_a_long_log_across_chunks(last):
    channel = read(
        lzma.compress(("12 345\n3 4\n" * 110_000 + last).encode(), preset=0), samples=True
    )
    assert entries_of(channel).rows.sums.tolist() == [110_001, 110_000]


def save_workbook(path, rows, more=False):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.create_sheet("other").append([1] if more else [])
    book.save(path)


WRITERS = {
    "npy": lambda path: np.save(path, W),
    "npy.gz": lambda path: (
        np.save(path.with_suffix(""), W),
        path.write_bytes(gzip.compress(path.with_suffix("").read_bytes())),
    ),
    "npz": lambda path: np.savez_compressed(path, anything=W),
    "sparse.npz": lambda path: sparse.save_npz(path, sparse.csc_array(W)),
    "mtx": lambda path: scipy.io.mmwrite(path, W),
    "sparse.mtx": lambda path: scipy.io.mmwrite(path, sparse.coo_array(W)),
    "mat": lambda path: scipy.io.savemat(path, {"W": W, "snr": 3, "note": "text"}),
    "sparse.mat": lambda path: scipy.io.savemat(
        path, {"W": sparse.csc_array(W)}, do_compression=True
    ),
    "xlsx": lambda path: save_workbook(
        path, [["Title"], [], [None, 0, 1], *([i, *row] for i, row in enumerate(W))]
    ),
    "frame.xlsx": lambda path: pd.DataFrame(W, index=list("abc")).to_excel(path),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_binary_formats_whole_and_cut_off(kind, tmp_path):
    path = tmp_path / f"W.{kind}"
    WRITERS[kind](path)
    content = path.read_bytes()
    for channel in (ck.read_channel(path), read(content)):
        assert channel.to_array() == pytest.approx(W, abs=1e-15)
    path.write_bytes(content[: len(content) * 3 // 5])
    with pytest.raises(ck.ChannelError):
        ck.read_channel(path)


def test_a_choice_among_several_tables(tmp_path):
    np.savez(tmp_path / "two.npz", a=np.eye(2), b=W.T)
    save_workbook(tmp_path / "two.xlsx", W.tolist(), more=True)
    for name in ("two.npz", "two.xlsx"):
        with pytest.raises(ck.ChannelError, match="--name"):
            ck.read_channel(tmp_path / name)
    assert ck.read_channel(tmp_path / "two.npz", name="b", inputs="columns").shape == (3, 2)
    assert ck.read_channel(tmp_path / "two.xlsx", name="Sheet").shape == (3, 2)


def test_formulas_without_values_are_not_taken_for_empty_rows(tmp_path):
    save_workbook(tmp_path / "f.xlsx", [[1, 0], ["=1/2", "=1/2"]])
    with pytest.raises(ck.ChannelError, match="formula"):
        ck.read_channel(tmp_path / "f.xlsx")


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("save", [np.save, np.savez])
def test_a_pickle_is_never_run(save, tmp_path):
    with (tmp_path / "data").open("wb") as file:
        save(file, np.array([[Trap(tmp_path / "ran")]]))
    with pytest.raises(ck.ChannelError):
        ck.read_channel(tmp_path / "data")
    assert not (tmp_path / "ran").exists()


def test_sizes_are_checked_before_anything_is_allocated(tmp_path, monkeypatch):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    )
    with zipfile.ZipFile(tmp_path / "huge.npz", "w") as archive:
        archive.writestr("W.npy", header.getvalue())
    with pytest.raises(ck.ChannelError, match="limit"):
        ck.read_channel(tmp_path / "huge.npz")
    monkeypatch.setattr("channelkit.io.parsing.source.MAX_TEXT_BYTES", 10**5)
    with pytest.raises(ck.ChannelError, match="limit"):
        read(bz2.compress(b"0" * 10**7))


def test_sparse_indices_out_of_range(tmp_path):
    np.savez(
        tmp_path / "s.npz", format=b"csr", shape=[1, 2], data=[1.0], indices=[99], indptr=[0, 1]
    )
    with pytest.raises(ck.ChannelError, match="malformed"):
        ck.read_channel(tmp_path / "s.npz")


@st.composite
def saved_tables(draw):
    """Thousandths that sum to 1 along each row, and one way to save them."""
    n, m = draw(st.integers(2, 5)), draw(st.integers(2, 4))
    cuts = draw(
        st.lists(
            st.lists(st.integers(0, 1000), min_size=m - 1, max_size=m - 1), min_size=n, max_size=n
        )
    )
    table = np.diff(np.sort(cuts, axis=1), prepend=0, append=1000)
    spell = draw(
        st.sampled_from(
            [
                lambda k: f"{k / 1000}",
                lambda k: f"{k / 1000:.3e}",
                lambda k: f"{k}/1000",
                lambda k: f"{k / 10}%",
            ]
        )
    )
    delimiter, mark, quote = (
        draw(st.sampled_from(s)) for s in ([",", ", ", ";", "\t", " ", "|"], ".,", ["", '"'])
    )
    quote = '"' if mark in delimiter else quote
    inputs = draw(st.sampled_from(["rows", "columns"]))
    rows = [
        [spell(k).replace(".", mark) for k in row]
        for row in (table if inputs == "rows" else table.T).tolist()
    ]
    style = draw(st.sampled_from(["bare", "top", "side", "words", "numbers"]))
    name = str if style == "numbers" else "é{}".format
    if style in ("top", "words", "numbers"):
        rows.insert(0, [name(j) for j in range(len(rows[0]))])
    if style in ("side", "words", "numbers"):
        rows = [[name(i) if i or style == "side" else "", *row] for i, row in enumerate(rows)]
    lines = [delimiter.join(quote + cell + quote for cell in row) for row in rows]
    lines.insert(draw(st.integers(0, len(lines))), draw(st.sampled_from(["", "# a remark, 1; 2"])))
    lines[:0] = draw(st.sampled_from([[], ["The results of a long and careful test"]]))
    text = draw(st.sampled_from(["\n", "\r\n", "\r"])).join(lines)
    content = text.encode(
        draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
    )
    return (
        table / 1000,
        draw(st.sampled_from([bytes, gzip.compress, bz2.compress, lzma.compress]))(content),
        inputs,
    )


@settings(max_examples=400)
@given(saved_tables())
def test_any_way_of_saving_gives_the_same_matrix(saved):
    expected, content, inputs = saved
    assert read(content, inputs=inputs).to_array() == pytest.approx(expected, abs=1e-15)


@settings(max_examples=500)
@given(
    st.text('0123456789.,;/%e-#" \t\nab', max_size=30) | st.binary(max_size=20),
    st.sampled_from([{}, COUNTS, SAMPLES]),
)
def test_junk_gives_a_channel_or_a_clear_error(content, options):
    with contextlib.suppress(ck.ChannelError):
        assert read(content, **options).to_array().sum(axis=1) == pytest.approx(1)


@pytest.mark.filterwarnings("ignore::channelkit.SamplingWarning")
def test_the_example_files_agree():
    data = ROOT / "examples" / "data"
    matrix = ck.capacity(ck.read_channel(data / "timing.csv"))
    samples = ck.read_channel(data / "timing-log.csv", samples=True, columns=["secret", "reading"])
    assert overlap(matrix, ck.capacity(samples))
