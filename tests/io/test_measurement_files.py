"""Measurements as people keep them."""

import io
import json
import shlex

import numpy as np
import pytest
from helpers import ROOT, h2
from hypothesis import given, settings
from hypothesis import strategies as st

import channelkit as ck
from channelkit.cli import main
from channelkit.io.logs import streaming
from channelkit.io.options import Options
from channelkit.io.samples import read_samples

pytestmark = pytest.mark.filterwarnings("ignore:.*estimate")
BSC = 1 - h2(0.1)


@pytest.fixture
def run(monkeypatch, capsys):
    monkeypatch.chdir(ROOT / "tests" / "data" / "inputs")
    return lambda line: (main(shlex.split(f"capacity {line} --json")), *capsys.readouterr())


@pytest.mark.parametrize(
    ("line", "bits", "remark"),
    [
        ("multiline_note.csv --samples --columns input output", 1, "runs on from line 3"),
        ("several_responses.csv --samples --columns dose early late", 1, "'early' and 'late'"),
        ("several_responses.csv --samples --columns dose late", 0, ""),
        ("--samples --columns dose late several_responses.csv", 0, ""),
        ("long_counts.csv --samples --count-column Freq", BSC, "200 pairs"),
        ("long_counts.csv --samples --columns sent seen", 0, "--count-column Freq"),
        ("long_counts_numeric.csv --counts --count-column 3", BSC, "counts 'count'"),
        ("missing_na.csv --samples --columns dose state", np.log2(1.25), "'NA' counts as a label"),
        ("missing_na.csv --samples --drop-missing", 0, "dropped 6 lines"),
        ("missing_na_numeric.csv --samples --drop-missing", 1, "dropped 1 line"),
        ("missing_blank.csv --samples --columns 1 2 --drop-missing", 1, "dropped 1 line"),
        ("unused_class.csv --counts --min-samples 1", BSC, "1 rare input ('fox')"),
        ("stray_label.csv --samples --min-samples 2", 0, "('On') with 1 of the samples"),
        ("extra_metric_column.csv --counts --drop-columns recall", BSC, "dropped 1 column"),
        ("bracketed_pairs.txt --samples", 1, "pairs in brackets"),
        ("obs.arff --samples", 1, "input 's', output 'o'"),
        ("np_print.txt --counts", BSC, "brackets"),
        ("footer.txt --skip-footer 1", BSC, "footer line 5"),
    ],
)
def test_what_is_read(run, line, bits, remark):
    code, out, err = run(line)
    assert (code, json.loads(out)["lower"]) == (0, pytest.approx(bits, abs=1e-8))
    assert remark in err


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("uncomputed_formulas.xlsx --counts", 2, "formula in D2"),
        ("array_formula.xlsx --counts", 2, "formula in C1"),
        ("cut_symmetric.mtx --counts", 2, "5 entries where its header calls for 6"),
        ("long_counts_numeric.csv --counts", 2, "--count-column count"),
        ("long_counts.csv --counts", 2, "--count-column Freq"),
        ("long_counts.csv --samples", 2, "--count-column Freq"),
        ("missing_na_numeric.csv --samples", 2, "Line 3, column 2 has no value ('NA'); say --drop"),
        ("missing_blank.csv --samples --columns 1 2", 2, "--drop-missing"),
        ("unused_class.csv --counts", 2, "--min-samples 1"),
        ("footer.txt", 2, "The last line, line 5"),
        ("obs.arff", 2, "--samples"),
        ("stray_label.csv --samples", 0, "seen only once: 'On'"),
        ("extra_metric_column.csv --counts", 0, "--drop-columns recall"),
    ],
)
def test_what_the_user_is_told(run, line, code, message):
    found, _, err = run(line)
    assert found == code
    assert message in err


def test_the_corner_says_where_the_truth_is():
    path = ROOT / "tests" / "data" / "inputs" / "predicted_in_rows.csv"
    counts = np.array([[49, 50, 49], [1, 0, 0], [0, 0, 1]])
    assert ck.read_channel(path, counts=True).to_array() == pytest.approx(counts.T / 50)
    assert ck.read_channel(path, counts=True, inputs="rows").to_array()[1].tolist() == [1, 0, 0]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("90,10,a\n20,80,b", {}),
        ("x,y,class\n90,10,a\n20,80,b", {}),
        ("A title\n90 10 a\n20 80 b", {}),
        ("u,who,v\n90,a,10\n20,b,80", {"label_column": "who"}),
        (",u,v,note\na,90,10,\nb,20,80,run twice", {"drop_columns": ["note"]}),
        (",u,v,note\na,90,10,\nb,20,80,", {"drop_columns": "note"}),
        ('"u" "n" "v"\n"a" 90 1 10\n"b" 20 2 80', {"drop_columns": ["n"]}),
        ("fine,90,10,a\nfine,20,80,b", {"drop_columns": [1], "label_column": 4}),
        ("Predicted / Actual,a,b,c\nu,90,20,0\nv,10,80,0", {"min_samples": 1}),
    ],
)
def test_what_stands_beside_a_matrix(text, options):
    channel = ck.read_channel(io.StringIO(text), counts=True, **options)
    assert channel.input_labels == ("a", "b")
    assert channel.to_array() == pytest.approx(np.array([[0.9, 0.1], [0.2, 0.8]]))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"a,90,10,good\nb,20,80,bad", {"counts": True}, "--drop-columns 4"),
        (b"0,90,10,good\n1,20,80,bad", {"counts": True}, "--drop-columns 4"),
        (b"RDX3\nX\n\0\0\0\3", {}, r"R data file \(.rda"),
        (b"x,y,n\na,u,2\nb,u,0", {"count_column": "n"}, "input 'b' are 0"),
        (b"x,y,n\na,u,2\nb,u,-1", {"count_column": "n"}, "at least 0"),
        (b"x,y,n\na,u,2\nb,u,many", {"count_column": "n"}, "Line 3, column 3"),
        (b'x,y,n\na,u,2\nb,u,"1,234"', {"count_column": "n"}, "--decimal"),
        (b"x,y\n1,NA\nNA,2", {"samples": True, "drop_missing": True}, "none is left"),
        (b"a u\nb u", {"samples": True, "min_samples": 2}, "lower --min-samples"),
        (b"1,0\n0,1", {"drop_missing": True}, "--samples"),
        (b"0,1\n1,0\nAll done now.", {"samples": True}, "The last line, line 3"),
    ],
)
def test_refusals(content, options, message):
    with pytest.raises(ck.ChannelError, match=message):
        ck.read_channel(io.BytesIO(content), **options)


def samples(text, **options):
    return read_samples(io.StringIO(text), Options(samples=True, **options))


@pytest.mark.parametrize("twin", ["On", "on.", "\uff4f\uff4e", "o-n"])
def test_outputs_that_look_alike(twin):
    assert "count as two labels" in samples(f"0,on\n1,{twin}\n1,off").account


@pytest.mark.parametrize(
    "text",
    [
        '// observed\n("a b", 2.5)\n("c,d",1e-120)\n',
        "% note\n@RELATION r\n@attribute 'the key' string\n@attribute t real\n@data\n"
        "'a b', 2.5 % first\nz,?\n\"c,d\",1e-120",
        'key,t\na b,2.500000000000000000e+00\nz,nan\n"c,d",1.000000000000000000e-120',
    ],
)
def test_samples_keep_their_order_and_their_types(text):
    found = samples(text, drop_missing=True)
    assert (found.inputs.tolist(), found.counts) == (["a b", "c,d"], None)
    assert (found.outputs[0].dtype, found.outputs[0].tolist()) == (float, [2.5, 1e-120])


@pytest.mark.parametrize("text", ['0,"1,048.5"\n1,7.25', "0;1.048,5\n1;7,25"])
def test_responses_in_groups_of_thousands(text):
    assert samples(text).outputs[0].tolist() == [1048.5, 7.25]


def test_missing_values_and_rare_inputs_in_arrays(tmp_path):
    np.save(tmp_path / "log.npy", [[0, 1], [0, np.nan], [1, 2]])
    assert ck.read_channel(tmp_path / "log.npy", samples=True, drop_missing=True).shape == (2, 2)
    np.save(tmp_path / "counts.npy", [[9, 1], [0, 0], [1, 9]])
    channel = ck.read_channel(tmp_path / "counts.npy", counts=True, min_samples=1)
    assert channel.input_labels == (0, 2)


KINDS = [["0", "17", "-3"], ["0.12345", "2.50000", "-1.0000e-05"], ["lo", "hi"], ['"u"', '"v"']]
ODD = ["", "NA", "007", "1.0", "17", "word", "#", "a # b", '"q,r"', '"q\nr"', "'", "x", "9" * 20]


@settings(max_examples=300)
@given(st.data())
def test_blocks_and_lines_read_the_same(data):
    delimiter = data.draw(st.sampled_from([",", ", ", " ", "\t", ";"]))
    kinds = data.draw(st.lists(st.sampled_from(KINDS), min_size=2, max_size=3))
    rows = [[kind[i % len(kind)] for kind in kinds] for i in range(60)]
    for _ in range(data.draw(st.integers(0, 2))):
        rows[data.draw(st.integers(45, 59))][data.draw(st.integers(0, 1))] = data.draw(
            st.sampled_from(ODD)
        )
    rows.insert(data.draw(st.integers(45, 60)), data.draw(st.sampled_from([rows[0], [], ["1"]])))
    rows[:0] = data.draw(st.sampled_from([[], [["x", "y", "z"][: len(kinds)]]]))
    text = data.draw(st.sampled_from(["\n", "\r\n"])).join(map(delimiter.join, rows))
    drop, outcomes = data.draw(st.booleans()), []
    for head in (100, 10**6):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(streaming, "HEAD", head)
            patch.setattr("channelkit.io.parsing.source.CHUNK", 64)
            try:
                found = samples(text, columns=[1, 2], drop_missing=drop)
                outcomes.append([found.inputs.tolist(), found.outputs[0].tolist()])
            except ck.ChannelError as error:
                outcomes.append(str(error))
    assert outcomes[0] == outcomes[1]


@pytest.mark.parametrize("line", ["3,14\n", '"lo","on"\n', "3,0.12345\n"])
def test_a_header_does_not_send_a_long_log_through_the_slow_reader(line, monkeypatch):
    monkeypatch.setattr("channelkit.io.formats.delimited.MAX_CELLS", 10**4)
    assert len(samples("# A log\ninput,output\n" + line * 200_000).inputs) == 200_000
