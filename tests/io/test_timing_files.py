"""Wide files, blocks and traces, and the verdict of ``channelkit estimate`` on them."""

import gzip
import io
import json
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, ROOT

import channelkit as ck
from channelkit.cli import main
from channelkit.io.options import Options
from channelkit.io.samples import read_samples

INPUTS = DATA / "inputs"
LOG = ROOT / "examples" / "data" / "timing-log.csv"


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line):
        words = [str(INPUTS / w) if (INPUTS / w).is_file() else w for w in line.split()]
        return main(["estimate", *words]), *capsys.readouterr()

    return run


@pytest.fixture
def found(command):
    def run(line):
        code, out, err = command(f"{line} --json")
        assert code == 0, err
        return json.loads(out)

    return run


def samples(text, **options):
    log = read_samples(io.StringIO(text), Options(samples=True, **options))
    columns = [log.inputs, *log.outputs] + ([] if log.blocks is None else [log.blocks])
    return list(zip(*(column.tolist() for column in columns), strict=True))


RAGGED = [("a", 5), ("b", 6), ("b", 7), ("b", 8), ("b", 9)]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("a,b\n5,6\n,7\n,8\n,9", {}, RAGGED),
        ("a\tb\n5\t6\n\t7\n\t8\n\t9", {}, RAGGED),
        ("Timings\n\na;b\n5;6\n;7\n;8\n;9", {}, RAGGED),
        (",a,b\n0,5,6\n1,,7\n2,,8\n3,,9", {}, RAGGED),
        ("a,note,b\n5,x,6\n,y,7\n,,8\n,,9", {"columns": ["a", "b"]}, RAGGED),
        ("b,a\n6,5\n7\n8\n9", {}, [("b", 6), ("a", 5), *RAGGED[2:]]),
        ("5,6\n7,8", {}, [(1, 5), (2, 6), (1, 7), (2, 8)]),
        ("256,255\n7,8", {"labels": "columns"}, [(256, 7), (255, 8)]),
        ("a;b\n1,5;2,5", {}, [("a", 1.5), ("b", 2.5)]),
        ("a,b\n5,6\na,b\n7,8", {}, [("a", 5), ("b", 6), ("a", 7), ("b", 8)]),
        ("a,b\n5,5\n5,late", {}, [("a", "5"), ("b", "5"), ("a", "5"), ("b", "late")]),
        ("a,b\n5,6\n7,", {"paired": True}, [("a", 5, 0), ("b", 6, 0), ("a", 7, 1)]),
        (
            "a,b\n,6\n7,8",
            {"paired": True, "drop_missing": True},
            [("b", 6, 0), ("a", 7, 1), ("b", 8, 1)],
        ),
        ("a,day,b\n5,mo,6", {"block_column": "day"}, [("a", 5, "mo"), ("b", 6, "mo")]),
        ("n,a,b\n1,5,6", {"columns": ["2-"]}, [("a", 5), ("b", 6)]),
    ],
)
def test_wide_files(text, options, expected):
    assert samples(text, wide=True, **options) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n5,6\n7,\n8,9", "Line 3, column 2 has no value"),
        ("a b\n5 6\n7 8\n1 2\n3", "spaces do not show"),
        ("a,b\n5,6\n7,8,9", "ragged"),
        ("a,a\n5,6", "Two columns are called 'a'"),
        ("a,b,c\n5,,6", "'b' is empty"),
        ("0,1\n5,6", "--labels columns"),
        ("base,256\n5,6", "--labels columns"),
        ("a\n5\n6", "at least two inputs"),
        ("a,b", "no samples"),
        ("a,b,note\n5,6,fine\n7,8,", "'note' holds no number"),
        ("```\na,b\n5,6\n7,8\n```", "--skip-footer"),
        ("run,a,b\n" + "\n".join(f"{i},5,6" for i in range(9)), "only numbers the lines"),
    ],
)
def test_wide_files_that_are_refused(text, message):
    with pytest.raises(ck.ChannelError, match=message):
        samples(text, wide=True)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        (["k", "2-4"], (1, 2, 3, 4)),
        (["1:3"], (1, 2, 3)),
        (["k", "3-"], (1, 3, 4, 5)),
        (["k", "a:c"], (1, 2, 3, 4)),
        (["k", "2-3"], (1, 5)),
    ],
)
def test_ranges_of_columns(columns, expected):
    assert samples("k,a,b,c,2-3\n1,2,3,4,5", columns=columns) == [expected]


@pytest.mark.parametrize("columns", [["1", "3-2"], ["1", "2-9"], ["2", "1-3"], ["k", "b:a"]])
def test_ranges_that_are_refused(columns):
    with pytest.raises(ck.ChannelError, match="range"):
        samples("k,a,b\n1,2,3", columns=columns)


def test_blocks_stay_with_their_lines_in_a_long_log():
    rows = [(i % 2, i % 7, i // 2) for i in range(4000)]
    text = "round,key,time\n0,stray,1\n" + "".join(f"{b},k{x},{y}\n" for x, y, b in rows)
    expected = [(f"k{x}", y, b) for x, y, b in rows]
    assert samples(text, block_column="round", min_samples=2) == expected


def test_a_wide_file_needs_its_flag(command, found, tmp_path):
    for name in ("wide_two_classes.csv", "wide_no_leak_drift.csv", "wide_five_classes.csv"):
        err = command(name)[2]
        assert "--wide" in err
        assert "--counts" not in err
    assert "--wide" in command("wide_five_classes.csv --counts --test-shuffles 0")[2]
    (tmp_path / "two.gz").write_bytes(gzip.compress((INPUTS / "wide_two_classes.csv").read_bytes()))
    data = found("two.gz --wide")  # The two columns do not overlap, so they carry 1 bit.
    assert (data["leak_found"], data["leak_test"]["p_value"], data["warnings"]) == (True, 0.001, [])
    assert 0.9 < data["lower"] < 1 <= data["upper"]
    for flag in ("--wide", "--paired"):
        assert not found(f"wide_no_leak_drift.csv {flag}")["leak_found"]


def test_advice_is_given_only_where_it_could_help(command, tmp_path):
    (tmp_path / "counts.csv").write_text("900,90,10\n10,90,900\n")
    (tmp_path / "ragged.csv").write_text("a,b\n5,6\n7,8\n9,\n")
    (tmp_path / "long.csv").write_text("V1,V2\nX,494\nX,481\nY,531\nY,539\n")
    (tmp_path / "runs.json").write_text('{\n "results": [\n {"times": [0.1, 0.2]}]}')
    assert "say --counts" in command("counts.csv")[2]
    assert "--wide" in command("ragged.csv")[2]
    assert "leave out --wide" in command("long.csv --wide")[2]
    assert "leave out --wide" in command("null_seconds.csv --wide")[2]
    assert "JSON" in command("runs.json")[2]
    for name in ("ragged.csv", "absent.csv", "runs.json", "real_input.csv"):
        assert "--counts" not in command(name)[2]
    for name in ("long.csv", "null_seconds.csv", "one_word_leak.csv"):
        assert "--wide" not in command(name)[2]


def test_remarks_on_the_resolution_on_real_inputs_and_on_summary_rows(command, found):
    assert "resolution of 1e-06" in (out := command("null_seconds.csv")[1])
    assert "--bins 9" in out
    assert found("null_seconds.csv --bins 9")["upper"] < 0.03
    with pytest.warns(ck.SamplingWarning, match="bin the inputs"):
        ck.leak_test(INPUTS / "real_input.csv")
    err = command("gbench_repetitions.csv --columns name real_time")[2]
    assert "'BM_eq/differs_mean'" in err
    assert "--min-samples 2" in err


def test_the_verdict_comes_first_and_from_both(command, found):
    first, second, *rest = command(f"{LOG} --columns secret reading")[1].splitlines()
    assert first.startswith("A leak is found")
    assert second.startswith("It carries at most")
    assert "No leak" not in " ".join(rest)
    data = found(f"{LOG} --columns secret reading")
    assert (data["leak_found"], data["leak_shown"], data["p_value"]) == (True, False, None)
    assert (data["leak_test"]["column"], data["leak_test"]["p_value"]) == ("reading", 0.001)
    assert found(f"{LOG} --columns secret reading --test-shuffles 0")["leak_test"] is None
    assert found(f"{LOG} --columns secret reading --confidence 0.9995")["leak_found"]
    assert "raise --test-shuffles" in command(f"{LOG} --columns 2 3 --test-shuffles 9")[2]
    assert found(f"{LOG} --columns 2 3 --test-shuffles 9 --confidence 0.9")["leak_found"]


def test_the_interval_finds_what_only_two_columns_together_show(command):
    x, mask = np.arange(800) % 2, np.arange(800) // 2 % 2
    table = np.random.default_rng(0).permutation(np.c_[x, mask, x ^ mask])
    np.save("masked.npy", table)
    assert command("masked.npy --columns 1-3")[1].startswith("A leak is found by the interval")


def test_with_blocks_the_verdict_is_that_of_the_test(found, tmp_path):
    assert found("blocks_long.csv --block-column 1")["leak_test"]["p_value"] == 0.001
    lines = "day,key,time,n\nmo,a,1,900\nmo,b,1,100\ntu,a,2,100\ntu,b,2,900\n"
    (tmp_path / "days.csv").write_text(lines)
    data = found("days.csv --block-column day --count-column n")
    assert (data["leak_shown"], data["leak_found"]) == (True, False)


@pytest.fixture
def traces(command):
    rng = np.random.default_rng(0)
    keys, power = rng.integers(2, size=(120, 3), dtype=np.uint8), rng.normal(size=(120, 6))
    power[:, 4] += 4 * keys[:, 1]
    np.save("keys.npy", keys)
    np.save("power.npy", power.astype(np.float32))
    np.savez("two.npz", power=power, key=keys[:, 1])
    np.savez_compressed("all.npz", keys=keys, power=power, day=np.arange(120) // 30)
    np.save("turned.npy", power.T)
    np.save("objects.npy", np.array([{}] * 120), allow_pickle=True)
    for name in ("power.npy", "two.npz"):
        Path(f"cut-{name}").write_bytes(Path(name).read_bytes()[:900])


@pytest.mark.parametrize(
    "line",
    [
        "two.npz",
        "keys.npy power.npy --columns 2 1-",
        "--columns 2 4-5 keys.npy power.npy",
        "all.npz --arrays keys power --columns 2 1 5 --block-column day",
    ],
)
def test_inputs_and_traces_in_two_arrays(found, traces, line):
    data = found(line)
    assert (data["leak_test"]["column"], data["leak_test"]["p_value"]) == (5, 0.001)
    assert sum(data["input"]["samples"]) == 120


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("all.npz", "--arrays"),
        ("all.npz --arrays keys traces", "no array called 'traces'"),
        ("all.npz --arrays day day", "different arrays"),
        ("keys.npy power.npy", "--columns 1 1-"),
        ("keys.npy power.npy --columns 4 1", "3 columns of the inputs"),
        ("keys.npy turned.npy", "transposed"),
        ("keys.npy objects.npy", "objects.npy"),
        ("keys.npy cut-power.npy", "damaged"),
        ("cut-two.npz", "damaged"),
        ("keys.npy null_seconds.csv", "is no array"),
        ("keys.npy power.npy --paired", "one file"),
        ("null_seconds.csv --arrays a b", ".npz"),
        ("null_seconds.csv --paired --block-column 1", "either"),
        ("null_seconds.csv --wide --counts", "--counts"),
    ],
)
def test_arrays_and_flags_that_are_refused(command, traces, line, message):
    code, out, err = command(line)
    assert (code, out) == (2, "")
    assert message in err


def test_a_wide_array(found):
    np.save("wide.npy", np.array([[1.5, 2.5], [1.25, np.nan], [1.0, 2.0]]))
    data = found("wide.npy --paired --drop-missing")
    assert (data["input"]["samples"], data["leak_test"]["blocks"]) == ([3, 2], 2)
