"""A log is read as its owner meant it, and the verdict says what it is about."""

import datetime
import json
import uuid

import numpy as np
import pandas as pd
import pytest
from helpers import run_command
from matplotlib.figure import Figure
from scipy.io import savemat

import channelkit as ck
from channelkit.estimation.columns import numbers_of
from channelkit.estimation.measurements import measured

RNG = np.random.default_rng(0)
SECRET = RNG.integers(2, size=200)
MICROS = 400 + 1600 * SECRET + RNG.permutation(500)[:200]  # The two inputs never overlap.


def written(path, *columns, header=None):
    lines = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    path.write_text("\n".join([header, *lines] if header else lines) + "\n", encoding="utf-8")
    return path


def found(capsys, line):
    code, out, remarks = run_command(capsys, f"estimate {line} --json")
    assert code == 0, remarks
    return json.loads(out)


def values_of(y):
    data = measured(np.arange(len(y)) % 2, y, ordered=False, keep_missing=False)
    return [numbers_of(c, data.tally.y[:, j])[1].tolist() for j, c in enumerate(data.columns)]


@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (["3.25ms", "12ms", "0"], [3.25, 12, 0]),
        (["1,204 cycles", "980 cycles"], [1204, 980]),
        (["3,25 ms", "12,5 ms"], [3.25, 12.5]),
        (["950µs", "1.5ms", "2s", "7 ns"], [0.00095, 0.0015, 2, 7e-9]),
        (["1m30.5s", "2 min 3 s", "PT1H2S", "-5ms"], [90.5, 123, 3602, -0.005]),
        (["950mV", "1.25V", "2kV"], [0.95, 1.25, 2000]),
        (["0:00:03.25", "1:02:03", "02:30", "1 day, 0:00:01"], [3.25, 3723, 150, 86401]),
        (["0 days 00:00:01.5", "-1 days +23:59:59"], [1.5, -1]),
        (["12:30 AM", "1:00:05 PM"], [1800, 46805]),
        (["1970-01-02T00:00:01.5", "1970-01-01 02:00+01:00"], [86401.5, 3600]),
        (["0x1F", "0xff", "0b101", "timeout"], [31, 255, 5]),
        ([datetime.timedelta(milliseconds=1500), pd.Timedelta(5, "ns")], [1.5, 5e-9]),
        ([datetime.time(0, 1, 2), datetime.time(1)], [62, 3600]),
        (np.array([np.timedelta64(2, "s"), np.timedelta64(500, "ms")], dtype=object), [2, 0.5]),
        ([5, 7, 9, "5s", "7s"], [5, 7, 9]),
        (["101.25 MB/s", "99 MB/s"], [101.25, 99]),
        (["-3.5 °C", "20 °C"], [-3.5, 20]),
        (["$3.20", "$1,200.50"], [3.2, 1200.5]),
        (["987", "1.012k", "2M"], [987, 1012, 2e6]),
        (["512B", "2KiB", "1MiB"], [512, 2048, 2**20]),
        (np.array([np.timedelta64(k, "Y") for k in (0, 1)], dtype=object), [0, 365.2425 * 86400]),
    ],
)
def test_measurements_in_words_have_their_values(texts, values):
    assert values_of(texts) == [pytest.approx(values, rel=1e-12)]


def test_one_value_in_another_unit_is_noticed_among_thousands():
    texts = [f"{k}ms" for k in range(3000)]
    assert values_of([*texts, "77s"])[0][-2:] == [2.999, 77]


def test_complex_numbers_are_two_columns():
    texts = ["0.5-1.5i", "(1+2j)", "3", 4j, "2 + 1e-3im", "lost"]
    assert values_of(texts) == [[0.5, 1, 3, 0, 2], [-1.5, 2, 0, 4, 0.001]]


SPELLINGS = {
    "one unit": lambda t: f"{t / 1000}ms",
    "two units": lambda t: f"{t}us" if t < 1000 else f"{t / 1000}ms",
    "clock": lambda t: str(datetime.timedelta(microseconds=t)),
    "hexadecimal": lambda t: f"0x{t:08x}",
    "complex": lambda t: f"1.5{t:+}i",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_such_outputs_show_their_leak_in_memory_and_in_files(spelling, capsys, tmp_path):
    texts = list(map(SPELLINGS[spelling], MICROS.tolist()))
    assert ck.leak_test(SECRET, texts).p_value == 0.001
    assert ck.estimate(SECRET, texts).lower > 0.6
    long = written(tmp_path / "long.csv", SECRET, texts, header="secret,elapsed")
    columns = [[t for t, x in zip(texts, SECRET, strict=True) if x == k][:80] for k in (0, 1)]
    wide = written(tmp_path / "wide.csv", *columns, header="a,b")
    for line, samples in ((long, 200), (f"{wide} --wide", 160)):
        result = found(capsys, line)
        assert result["leak_found"] and result["lower"] > 0.6
        assert sum(result["input"]["samples"]) == samples
        assert spelling == "complex" or "were read as" in " ".join(result["assumptions"])


def test_a_header_is_told_from_a_first_sample_above_measurements(capsys, tmp_path):
    keys, times = np.array(["a", "b"])[SECRET].tolist(), [f"{t}us" for t in MICROS]
    log = written(tmp_path / "named.csv", keys, times, header="key,elapsed")
    assert sum(found(capsys, log)["input"]["samples"]) == 200
    log = written(tmp_path / "hole.csv", ["NaN", *SECRET[1:]], times, header="secret,elapsed")
    assert "Line 2, column 1 has no value" in run_command(capsys, f"estimate {log}")[2]


@pytest.mark.parametrize("words", [None, ["hit", "miss"], ["2xx", "4xx"]])
def test_names_with_units_are_still_a_header_above_numbers_and_words(words, capsys, tmp_path):
    outputs = MICROS if words is None else np.array(words)[SECRET]
    wide = written(tmp_path / "wide.csv", outputs[:50], outputs[50:100], header="5ms,10ms")
    assert found(capsys, f"{wide} --wide")["input"]["labels"] == ["10ms", "5ms"]


@pytest.mark.parametrize("shape", ["row", "column"])
def test_complex_outputs_come_from_matlab_and_numpy_files(shape, capsys, tmp_path):
    received = 1j * MICROS + RNG.normal(size=200)
    savemat(tmp_path / "link.mat", {"a": SECRET, "b": received}, oned_as=shape)
    np.savez(tmp_path / "link.npz", a=SECRET, b=received)
    for name in ("link.mat", "link.npz"):
        assert found(capsys, f"{tmp_path / name} --arrays a b")["lower"] > 0.6


UNIQUE = [uuid.UUID(bytes=RNG.bytes(16)).hex for _ in SECRET]


def test_labels_that_occur_once_get_no_verdict(capsys, tmp_path):
    with pytest.warns(ck.SamplingWarning, match="can see nothing"):
        test = ck.leak_test(SECRET, UNIQUE)
    assert test.inconclusive and "can see nothing" in str(test) and "p =" not in str(test)
    log = written(tmp_path / "log.csv", SECRET, UNIQUE, header="secret,token")
    out = run_command(capsys, f"estimate {log}")[1]
    assert out.startswith("The test can see nothing") and "No leak" not in out
    assert found(capsys, log)["leak_test"]["inconclusive"]


def test_one_label_that_recurs_does_not_make_the_others_visible():
    with pytest.warns(ck.SamplingWarning, match="can see nothing"):
        test = ck.leak_test(SECRET, [y if k % 5 else "timeout" for k, y in enumerate(UNIQUE)])
    assert test.inconclusive


def test_a_blind_column_is_named_and_leaves_the_others_their_verdict():
    with pytest.warns(ck.SamplingWarning, match="'token' is a label that occurs once"):
        test = ck.leak_test(SECRET, {"token": UNIQUE, "time": MICROS})
    assert (test.p_value, test.column, test.inconclusive) == (0.001, "time", False)


@pytest.mark.filterwarnings("ignore::channelkit.SamplingWarning")
@pytest.mark.parametrize("values", [6, 16])
def test_codes_in_a_log_that_is_sorted_by_input_keep_the_level(values):
    x, runs = np.repeat([0, 1], 30), 100
    logs = (
        pd.factorize(np.random.default_rng(s).integers(values, size=60))[0] for s in range(runs)
    )
    alarms = sum(ck.leak_test(x, codes, shuffles=39).p_value <= 0.05 for codes in logs)
    assert alarms <= 12  # Chance passes that in one try of 700.


@pytest.mark.parametrize("spell", [str, hex, lambda code: code - 1])
def test_codes_are_recognised_however_they_are_spelt(spell):
    codes = pd.factorize(np.random.default_rng(1).integers(16, size=60))[0].tolist()
    with pytest.warns(ck.SamplingWarning, match="numbered as they first appeared"):
        ck.leak_test(np.repeat([0, 1], 30), list(map(spell, codes)), shuffles=19)


def test_codes_are_harmless_where_the_inputs_alternate():
    codes = pd.factorize(RNG.integers(16, size=200))[0]
    assert not ck.leak_test(SECRET, codes, shuffles=19).warnings


def test_swapped_columns_are_doubted_unless_their_roles_are_named(capsys, tmp_path):
    times = 5000 + 40 * SECRET + RNG.integers(150, size=200)
    log = written(tmp_path / "log.csv", times, SECRET)
    assert "say --columns 2 1" in " ".join(found(capsys, log)["warnings"])
    for columns in ("1 2", "2 1"):
        assert "--columns" not in " ".join(found(capsys, f"{log} --columns {columns}")["warnings"])
    named = written(tmp_path / "named.csv", times, SECRET, header="time,secret")
    assert "say --columns secret time" in " ".join(found(capsys, named)["warnings"])
    with pytest.warns(ck.SamplingWarning, match="exchange x and y"):
        ck.leak_test(times, SECRET, shuffles=19)
    assert not ck.leak_test(RNG.integers(100, size=200), SECRET, shuffles=19).warnings


STEPS = np.cumsum(RNG.integers(1, 4, size=60))
CLOCKS = {
    "seconds": 1_700_000_000 + STEPS,
    "coarse": STEPS // 80,
    "newest first": 1_700_000_000 - STEPS,
    "set back once": np.where(np.arange(60) < 30, STEPS, STEPS - 20) / 7,
    "dates": [f"2030-01-01T00:{s // 60:02}:{s % 60:02}" for s in STEPS],
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_clock_is_no_input(clock, capsys, tmp_path):
    a, b = RNG.integers(480, 520, size=(2, 60))
    wide = written(tmp_path / "wide.csv", CLOCKS[clock], a, b, header="when,a,b")
    code, _, remarks = run_command(capsys, f"estimate {wide} --paired")
    assert code != 0 and "'when'" in remarks and "--columns" in remarks
    assert found(capsys, f"{wide} --paired --columns a b")["input"]["labels"] == ["a", "b"]


def test_a_clock_is_no_input_in_an_array_and_sorted_columns_are_no_clock(capsys, tmp_path):
    table = RNG.normal(size=(60, 2))
    np.save(tmp_path / "clock.npy", np.column_stack([table, STEPS]))
    assert "'3' runs one way" in run_command(capsys, f"estimate {tmp_path}/clock.npy --wide")[2]
    np.save(tmp_path / "sorted.npy", np.sort(table, axis=0))
    assert found(capsys, f"{tmp_path}/sorted.npy --wide")["input"]["samples"] == [60, 60]
    np.save(tmp_path / "either.npy", np.column_stack([STEPS, np.ones(60)]))
    remarks = " ".join(found(capsys, f"{tmp_path}/either.npy --wide")["warnings"])
    assert "taken for sorted outputs" in remarks


@pytest.mark.parametrize("header", ["cycles,hits,misses", None])
@pytest.mark.parametrize("flag", ["", "--wide"])
def test_the_advice_for_a_histogram_reads_it(header, flag, capsys, tmp_path):
    hits, misses = [0, 30, 900, 70, 0, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0, 50, 850, 100, 0]
    table = written(tmp_path / "bins.csv", range(60, 160, 10), hits, misses, header=header)
    remarks = run_command(capsys, f"estimate {table} {flag}")[2]
    assert "say --wide" not in remarks
    advice = remarks.partition("gave them, say ")[2].partition(";")[0]
    assert found(capsys, f"{table} {advice}")["lower"] > 0.9


def test_a_wide_file_has_a_limit_on_its_columns(capsys, tmp_path):
    np.save(tmp_path / "wide.npy", np.zeros((3, 100_000)))
    assert "limit" in run_command(capsys, f"estimate {tmp_path}/wide.npy --wide")[2]


def test_the_test_shows_progress_if_asked(capsys):
    ck.leak_test(SECRET, MICROS, shuffles=19, progress=True)
    assert "shuffle" in capsys.readouterr().err


def test_the_verdict_stands_once_and_says_what_it_is_about(capsys, tmp_path):
    log = written(tmp_path / "log.csv", SECRET, MICROS, header="secret,time")
    out = run_command(capsys, f"estimate {log}")[1]
    assert out.count("leak is") == 1 and "binned" not in out
    assert "binned outputs" in run_command(capsys, f"estimate {log} --bins 8")[1].splitlines()[1]
    pairs = written(tmp_path / "pairs.csv", MICROS, MICROS + 1, header="good,bad")
    assert (
        "without its pair" in run_command(capsys, f"estimate {pairs} --paired")[1].splitlines()[1]
    )


@pytest.fixture
def drawn(capsys, monkeypatch, tmp_path):
    """The left panel of the command's picture."""

    def draw(line):
        figures: list[Figure] = []
        monkeypatch.setattr("channelkit.cli.output.save_figure", lambda f, _: figures.append(f))
        run_command(capsys, f"estimate {line} --plot {tmp_path}/out.png")
        return figures[0].axes[0]

    return draw


def test_the_picture_has_the_files_names_and_is_not_squeezed(drawn, tmp_path):
    times = np.where(np.arange(200) < 6, 50_000, MICROS)
    axes = drawn(written(tmp_path / "log.csv", SECRET, times, header="key bit,ns"))
    assert (axes.get_xlabel().splitlines()[0], axes.get_ylabel()) == ("ns", "key bit")
    assert "beyond" in axes.get_xlabel() and axes.get_xlim()[1] < 5000


def test_the_picture_of_pairs_shows_their_differences(drawn, tmp_path):
    pairs = written(tmp_path / "pairs.csv", MICROS, MICROS + 3 + SECRET, header="a,b")
    axes = drawn(f"{pairs} --paired")
    counts, edges, _ = axes.patches[0].get_data()
    assert "b minus a" in axes.get_xlabel()
    assert (counts.tolist(), edges.tolist()) == (np.bincount(SECRET).tolist(), [2.5, 3.5, 4.5])
    three = written(tmp_path / "three.csv", MICROS, MICROS + 1, MICROS + 5, header="a,b,c")
    assert drawn(f"{three} --paired").get_xlim() == (-1, 4)


def test_the_picture_of_pairs_allows_for_an_input_without_numbers(drawn, tmp_path):
    pairs = written(tmp_path / "pairs.csv", MICROS, ["timeout"] * 200, header="a,b")
    shares = drawn(f"{pairs} --paired --columns a b").collections[0].get_array()
    assert shares.sum(axis=1).tolist() == pytest.approx([1, 1])
