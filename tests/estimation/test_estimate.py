"""``ck.estimate`` and ``channelkit estimate``, as a user meets them."""

import json
import math
import pickle
import runpy
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, h2
from scipy import stats
from scipy.sparse import eye_array

import channelkit as ck
from channelkit.cli import main
from channelkit.estimation.diagnostics import order_remarks
from channelkit.estimation.measurements import from_pairs
from channelkit.estimation.picture import picture

pytestmark = pytest.mark.filterwarnings("error::channelkit.SamplingWarning")

counted = ck.MatrixDMC.from_counts
RNG = np.random.default_rng(0)
X = RNG.integers(2, size=1000)
NOISE, OTHER = RNG.normal(size=(2, 1000))
SHIFTED = 2 * X + NOISE  # Its capacity is 0.486 bits.
BITS = RNG.integers(2, size=(1000, 6))


def figures(found):
    return found.lower, found.value, found.upper


@pytest.mark.parametrize(
    ("y", "least"),
    [
        (SHIFTED, 0.35),
        (SHIFTED * 1e307, 0.35),
        (SHIFTED + 1e12, 0.35),
        (SHIFTED * 1j, 0.35),
        (np.rint(SHIFTED * 1000), 0.35),
        (NOISE * (1 + 3 * X), 0.2),
        (np.c_[NOISE, abs(OTHER) * np.sign(NOISE) * (2 * X - 1)], 0.7),
        (np.c_[BITS, BITS[:, 2] ^ X], 0.8),
        (2 * RNG.integers(40, size=1000) + X, 0.7),
        ([2**70 + int(x) for x in X], 0.9),
        (np.c_[RNG.normal(size=(1000, 60)), SHIFTED], 0.25),
        (
            pd.DataFrame(
                {"side": np.where(BITS[:, 0] ^ X, "l", "r"), "at": BITS[:, 0] + NOISE / 9}
            ),
            0.7,
        ),
    ],
    ids=[
        "shift",
        "huge",
        "offset",
        "complex",
        "timings",
        "spread",
        "quadrants",
        "xor",
        "parity",
        "long",
        "wide",
        "mixed",
    ],
)
def test_the_default_decoder_finds_the_leak(y, least):
    found = ck.estimate(X, y)
    assert found.leak_shown
    assert least < found.lower <= found.value <= found.upper <= 1 + 1e-12


def test_real_outputs_get_the_trivial_upper_bound_and_the_reason():
    found = ck.estimate(np.arange(1000) % 5, NOISE)
    assert (found.lower, found.upper) == (0, pytest.approx(math.log2(5)))
    assert set(map(type, figures(found))) == {float}
    assert "give bins" in " ".join(found.assumptions)
    assert "No leak is shown" in str(found)


@pytest.mark.parametrize("bins", [[1], [-math.inf, 1, math.inf], [[1]], 2])
def test_bins_give_an_upper_bound(bins):
    found = ck.estimate(X, SHIFTED, bins=bins)
    assert found.lower < 1 - h2(stats.norm.sf(1)) < found.upper < 0.55
    assert "binned outputs" in " ".join(found.assumptions)


def test_every_form_of_the_same_samples_gives_the_same_answer(tmp_path):
    y = np.rint(2 * SHIFTED).astype(int)
    np.savetxt(tmp_path / "log.txt", np.c_[X, y], fmt="%d")
    forms = [
        (X.tolist(), y.tolist()),
        (pd.Series(X).map({0: "a", 1: "b"}), pd.DataFrame({"time": y * 1.0})),
        (X, y.astype("m8[ns]")),
        (ck.MatrixDMC.from_samples(X, y),),
        (tmp_path / "log.txt",),
    ]
    assert {figures(ck.estimate(*form)) for form in forms} == {figures(ck.estimate(X, y))}
    assert ck.estimate(X, y, seed=1).lower != ck.estimate(X, y).lower


def test_a_channel_of_real_rows_keeps_its_numbers():
    found = ck.estimate(ck.MatrixDMC.from_samples(X, list(zip(OTHER, SHIFTED, strict=True))))
    assert found.lower > 0.35


@pytest.mark.parametrize("labels", [["a", "a"], [0.5, 1.5], [1, 1.0], [None, math.nan]])
def test_columns_of_counts_stay_apart_whatever_their_labels(labels):
    found = ck.estimate(counted([[900, 100], [100, 900]], output_labels=labels))
    assert 0.45 < found.lower < 1 - h2(0.1) < found.upper < 0.6


def test_sparse_counts():
    found = ck.estimate(counted(30 * eye_array(512)))
    assert 8.8 < found.lower < found.upper == pytest.approx(9)


def test_units_and_confidence():
    channel = counted([[90, 10, 5], [10, 90, 5]])
    usual, sure = ck.estimate(channel), ck.estimate(channel, confidence=0.9999)
    assert sure.lower < usual.lower < usual.upper < sure.upper
    nats = ck.estimate(channel, unit="nats")
    assert figures(nats) == pytest.approx(np.multiply(figures(usual), math.log(2)))


@pytest.mark.parametrize("y", [[0.5, 0.7], ["a", "b"], [3, 3]])
def test_too_few_samples_give_the_widest_interval(y):
    assert figures(ck.estimate([0, 1], y, shuffles=3)) == pytest.approx((0, 0, 1))


@pytest.mark.parametrize("y", [X, X + NOISE / 20])
def test_costs(y):
    dear = ck.AverageCost({"on": 1, "off": 0}, "0.11")
    found = ck.estimate(np.where(X, "on", "off"), y, [dear])
    assert 0.4 < found.lower < h2(0.11) <= found.upper < h2(0.11) + 1e-6
    assert 0.1 < found.input.as_dict()["on"] <= 0.11 + 1e-15


def test_budgets_that_leave_no_room():
    x = np.arange(900) % 3
    assert 0.9 < ck.estimate(counted(300 * np.eye(3)), None, ck.AverageCost([0, 0, 1], 0)).lower < 1
    with pytest.raises(ck.InfeasibleError):
        ck.estimate(x, x, ck.AverageCost([1, 2, 3], 0.5))


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((X, NOISE[1:]), {}, "1000 inputs but 999 outputs"),
        (([], []), {}, "no samples"),
        ((0 * X, NOISE), {}, "only one input"),
        ((counted([[3, 4]]),), {}, "only one input"),
        (([0, 1], [1, math.nan]), {}, "sample 1 is NaN"),
        (([0, 1], [[1, 2], [3, math.inf]]), {}, "column 1 of sample 1 is infinite"),
        (([0, 1], ["a", None]), {}, "sample 1 is missing"),
        (([0, 1], ["a", math.nan]), {}, "sample 1 is missing"),
        (([0, 1], np.ma.array([1, 2], mask=[0, 1])), {}, "sample 1 is missing"),
        (([0, None], [1, 2]), {}, "input of sample 1 is missing"),
        (([0, 1], np.zeros((2, 2, 2))), {}, "shape"),
        ((counted([[1, 2], [2.5, 1]]),), {}, "row 1, column 0 is 2.5, which is not whole"),
        ((ck.binary_symmetric(0.1),), {}, "how many samples"),
        (([[9, 1], [1, 9]],), {}, "from_counts"),
        *(((X, X), {"confidence": c}, "between 0 and 1") for c in (0, 1, 95, math.nan, "0.9")),
        ((X, X), {"shuffles": -1}, "shuffles"),
        ((X, X), {"seed": 0.5}, "seed"),
        ((X, X), {"executor": 2}, "executor"),
        ((X, X), {"decoder": "forest"}, "methods fit"),
        ((X, NOISE), {"bins": [2, 1]}, "rising edges"),
        ((X, NOISE), {"bins": [[1], [2]]}, "2 lists of edges for 1"),
        (([0, 1], ["a", "b"]), {"bins": 2}, "are labels"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(ck.ChannelError, match=message):
        ck.estimate(*arguments, **options)


class Nearest:
    """Answers with the input of the nearest sample that it has ever been shown."""

    def __init__(self):
        self.y, self.x = np.empty(0), np.empty(0)

    def fit(self, y, x):
        self.y, self.x = np.append(self.y, y[:, 0]), np.append(self.x, x)

    def predict(self, y):
        return self.x[np.abs(y - self.y).argmin(axis=1)]


class Rule:
    """Gives the probabilities that a function of the outputs says, and learns nothing."""

    def __init__(self, rule, classes=(0, 1)):
        self.predict_proba, self.classes_ = rule, classes

    def fit(self, y, x):
        return self


def posterior(y):
    return np.c_[1 / (1 + np.exp(2 * y - 2)), 1 / (1 + np.exp(2 - 2 * y))]


def test_a_good_classifier_shows_the_leak():
    assert 0.38 < ck.estimate(X, SHIFTED, decoder=Rule(posterior)).lower < 0.486
    backwards = Rule(lambda y: posterior(y)[:, ::-1], classes=["b", "a"])
    assert ck.estimate(np.where(X, "b", "a"), SHIFTED, decoder=backwards).lower > 0.38
    assert ck.estimate(X, SHIFTED, decoder=(model := Nearest())).lower > 0.1
    assert len(model.y) == 0


@pytest.mark.parametrize(
    "decoder",
    [
        Nearest(),
        Rule(lambda y: np.full((len(y), 2), 1e300)),
        Rule(lambda y: np.c_[y * np.nan, -y]),
        Rule(lambda y: np.eye(2)[1 * (np.arange(len(y)) > len(y) / 2)]),
    ],
    ids=["memorises", "exaggerates", "babbles", "reads the order"],
)
def test_no_classifier_finds_a_leak_in_noise(decoder):
    assert ck.estimate(np.sort(X), NOISE, decoder=decoder).lower == 0


def test_a_classifier_that_fails_is_reported():
    class Hungry(Rule):
        least = 100

        def fit(self, y, x):
            if len(x) < self.least:
                raise ValueError("too few")

    with pytest.warns(ck.SamplingWarning, match="Hungry failed on 6. samples: too few"):
        assert ck.estimate(X, SHIFTED, decoder=Hungry(posterior)).leak_shown
    Hungry.least = 10**4
    with pytest.raises(ck.ChannelError, match="too few"):
        ck.estimate(X, SHIFTED, decoder=Hungry(posterior))
    with pytest.raises(ck.ChannelError, match="one column for each class"):
        ck.estimate(X, SHIFTED, decoder=Rule(lambda y: y))


@pytest.mark.parametrize("size", [6, 60])
def test_the_p_value_is_that_of_fishers_test(size):
    counts = [[size // 2 + 2, size // 2 - 2], [size // 2 - 2, size // 2 + 2]]
    found = ck.estimate(counted(counts), shuffles=400)
    exact = stats.fisher_exact(counts).pvalue
    assert found.p_value == pytest.approx(exact, abs=3.5 * math.sqrt(exact / 400))


def test_the_noise_floor_follows_the_chi_squared_law():
    found = ck.estimate(
        counted([[3000, 2000, 1000], [1000, 2000, 3000]]), shuffles=200, unit="nats"
    )
    assert found.p_value == 1 / 201
    assert found.noise_floor == pytest.approx(stats.chi2.ppf(0.95, 2) / 24_000, rel=0.3)


def test_shuffles_are_the_same_on_any_executor(capsys):
    here = ck.estimate(X, NOISE, shuffles=12)
    assert capsys.readouterr().err == ""
    with ThreadPoolExecutor(2) as pool:
        there = ck.estimate(X, NOISE, shuffles=12, executor=pool, progress=True)
    assert "0/12" in capsys.readouterr().err
    assert len(set(here.shuffled)) == 12
    assert here.shuffled == pytest.approx(there.shuffled)
    assert figures(here) == figures(ck.estimate(X, NOISE))


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        (X, NOISE + np.linspace(0, 1, 1000), "drifts"),
        (np.sort(X), NOISE * np.tile(np.linspace(1, 3, 500), 2), "drifts"),
        (X, NOISE + np.roll(NOISE, 1), "serial dependence"),
        (np.arange(1000) % 2, NOISE + np.roll(NOISE, 2), "serial dependence"),
        (X, np.repeat(RNG.choice(list("abcdefg"), 500), 2), "serial dependence"),
    ],
)
def test_dependent_samples_are_noticed(x, y, message):
    with pytest.warns(ck.SamplingWarning, match=message) as caught:
        found = ck.estimate(x, y)
    assert caught[0].filename == __file__
    assert message in found.warnings[0]


@pytest.mark.parametrize("inputs", [2, 200])
@pytest.mark.parametrize("arrange", [np.sort, np.array])
def test_independent_samples_raise_no_alarm(inputs, arrange):
    rng, alarms = np.random.default_rng(inputs), 0
    for _ in range(40):
        x = arrange(np.arange(600) % inputs)
        rare = rng.random(600) < 0.01
        for y in (
            x + rng.standard_cauchy(600) * (1 + x),
            rare,
            np.char.add("w", rng.poisson(1 + x).astype(str)),
        ):
            alarms += len(order_remarks(from_pairs(x, y)))
    assert alarms <= 1


def test_only_meaningful_digits_are_printed():
    for scale, headline in ((1, "[0.4"), (10**4, "[0.530")):
        found = ck.estimate(counted(scale * np.array([[900, 100], [100, 900]])))
        lower, upper = str(found).split("[")[1].split("]")[0].split(", ")
        assert headline in str(found)
        assert len(lower) == len(upper) <= len(headline) + 1
        assert float(lower) <= found.lower < found.upper <= float(upper)
        assert "A leak is shown" in str(found)


def test_an_estimate_can_be_kept_and_shown():
    found = ck.estimate(np.where(X, "<b>", "$a^$"), SHIFTED, shuffles=5)
    assert str(pickle.loads(pickle.dumps(found))) == str(found)
    assert "&lt;b&gt;" in found._repr_html_()
    outputs, interval = picture(found)
    outputs.figure.canvas.draw()
    assert outputs.collections[0].get_array().sum(axis=1).tolist() == pytest.approx([1, 1])
    drawn = np.concatenate([line.get_ydata() for line in interval.lines]).astype(float)
    assert all(np.isclose(drawn, v).any() for v in (*figures(found), found.empirical))
    plt.close("all")


def test_the_picture_lumps_rare_labels():
    found = ck.estimate(X, [f"word {k}" for k in RNG.integers(300, size=1000)])
    assert found.histogram.labels[-1] == "others"
    assert found.histogram.counts.sum(axis=1).tolist() == np.bincount(X).tolist()
    with pytest.raises(ck.ChannelError, match="two Axes"):
        picture(found, plt.gca())
    plt.close("all")


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame({"dose": np.where(X, "high", "low"), "early": OTHER, "late": SHIFTED})
    frame.to_csv("log.csv", index=False)
    (tmp_path / "counts.csv").write_text(",a,b\noff,900,100\non,100,900\n")
    (tmp_path / "long.csv").write_text("x,y,n\noff,a,900\noff,b,100\non,a,100\non,b,900\n")

    def run(line):
        return main(["estimate", *line.split()]), *capsys.readouterr()

    return run


def test_the_command_agrees_with_the_library(command, tmp_path):
    code, out, err = command("log.csv --columns dose early late --json --seed 3 --plot p.png")
    data, found = json.loads(out), ck.estimate(1 - X, np.c_[OTHER, SHIFTED], seed=3)
    assert (code, data["leak_shown"], data["input"]["labels"]) == (0, True, ["high", "low"])
    assert (data["lower"], data["value"], data["upper"]) == pytest.approx(figures(found))
    assert err.startswith("Read log.csv")
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_takes_counts_costs_and_bins(command):
    table = command("counts.csv --counts")[1]
    assert "A leak is found" in table
    assert command("long.csv --columns x y --count-column n")[1] == table
    assert (
        json.loads(command("counts.csv --counts --cost 0,1 --budget 0.05 --json")[1])["upper"]
        < 0.29
    )
    for bins in ("4", "-1,1,3", "1,"):
        assert (
            json.loads(command(f"log.csv --columns dose late --bins {bins} --json")[1])["upper"]
            < 0.7
        )


def test_the_command_shuffles_in_other_processes(command):
    line = "log.csv --columns dose early --shuffles 4"
    assert "p-value" in (out := command(f"{line} --jobs 2")[1])
    assert command(line)[1] == out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("log.csv", "--columns"),
        ("counts.csv --counts --confidence 95", "between 0 and 1"),
        ("log.csv --columns dose late --bins x", "--bins"),
        ("absent.csv", "absent.csv"),
    ],
)
def test_the_command_names_bad_input(command, line, message):
    code, out, err = command(line)
    assert (code, out) == (2, "")
    assert message in err


def test_the_command_doubts_a_table_that_was_read_as_samples(command, tmp_path):
    (tmp_path / "bare.csv").write_text("900,100\n100,900\n")
    assert "say --counts" in command("bare.csv")[2]


def test_the_command_warns_of_drift(command):
    np.savetxt("drift.txt", np.c_[X, np.sort(NOISE)])
    with warnings.catch_warnings(action="error"):
        code, _, err = command("drift.txt")
    assert code == 0
    assert "drifts" in err


def test_the_example(command, capsys, tmp_path):
    runpy.run_path(str(ROOT / "examples" / "timing_leak.py"))
    early, steady = capsys.readouterr().out.split("Reads all")
    assert "A leak is shown" in early
    assert "No leak is shown" in steady
    assert (tmp_path / "timing_leak.png").exists()
    plt.close("all")
