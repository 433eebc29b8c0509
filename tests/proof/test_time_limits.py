"""A proof heeds its limits, and leaves the user's process as it was."""

import json
import os
import signal
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import pytest
from flint import arb
from forging import verifier
from helpers import DATA, binary

import channelkit as ck
from channelkit import math as m
from channelkit import plot
from channelkit.common import deadline
from channelkit.common.deadline import Deadline
from channelkit.formula.arithmetic.balls import precision
from channelkit.formula.arithmetic.interval_evaluator import Constants
from channelkit.formula.arithmetic.series import SeriesEvaluator
from channelkit.formula.graph.nodes import X, column, constant, make, substitute
from channelkit.formula.graph.operations import LOG_SUM
from channelkit.proof import verification
from channelkit.proof.kinds.matrix import MatrixProblem
from channelkit.testing import check_channel


@pytest.fixture
def verified(tmp_path):
    return verifier(tmp_path)


def claim(channel, costs=(), places=1002, upper="20", **witness):
    plain = {"points": [0], "weights": [1], "output_weights": [1, 1]}
    return {
        "format": "channelkit-certificate",
        "version": 2,
        "lower": "0",
        "upper": upper,
        "unit": "bits",
        "decimal_places": places,
        "channel": channel,
        "costs": list(costs),
        "witness": plain | {"multipliers": [0] * len(costs)} | witness,
    }


def chain(op, count):
    return {"steps": [["x"], *([op, i] for i in range(count))], "values": [count]}


def stated(**changes):
    return json.loads((DATA / "v2-row.json").read_text())["channel"] | changes


COIN = {"kind": "binomial", "n": 1}
POWER = {"kind": "power", "budget": 1}
RIPPLE = {
    "steps": [
        *(["x"], ["const", 10**9], ["mul", 0, 1], ["sin", 2], ["const", 4], ["div", 3, 4]),
        *(["const", 0.5], ["add", 6, 5], ["sub", 6, 5]),
    ],
    "values": [7, 8],
}
PER_OUTPUT = {"steps": [["x"], ["y"], ["if<", 0, 1, 0, 1]], "values": [2]}

# One for each loop that a file can lengthen.
SLOW = {
    "outputs": lambda: json.loads((DATA / "inputs" / "slow_binomial.json").read_text()),
    "cells": lambda: claim(stated(formula=RIPPLE), places=9, upper="0.188721876"),
    "rows": lambda: claim({"kind": "matrix", "rows": [[1, 2]] * 5000}),
    "columns": lambda: claim({"kind": "matrix", "rows": [[1] * 9000]}, output_weights=[1] * 9000),
    "points": lambda: claim(COIN, points=[k / 4096 for k in range(4096)], weights=[1] * 4096),
    "denominators": lambda: claim(
        COIN, points=[0] * 9000, weights=[f"1/{k * k + 1}" for k in range(9000)]
    ),
    "costs": lambda: claim(
        COIN, [POWER] * 900, 2, points=[k / 256 for k in range(256)], weights=[1] * 256
    ),
    "alphabet": lambda: claim(stated(inputs={"points": [k / 8192 for k in range(8192)]})),
    "steps": lambda: claim(COIN, [{"kind": "formula", "budget": 9, "formula": chain("sinc", 900)}]),
    "branches": lambda: claim(stated(outputs=131072, form="log", formula=PER_OUTPUT), places=2),
    "cascade": lambda: claim(
        {
            "kind": "cascade",
            "first": {"kind": "binomial", "n": 4999},
            "second": {"kind": "matrix", "rows": [[1, 2]] * 5000},
        }
    ),
}


@pytest.mark.parametrize("name", SLOW)
def test_every_loop_looks_at_the_clock(name, verified, monkeypatch):
    # The clock advances with the work that is counted, so an idle one would let the proof end.
    clock = [0.0]

    def check(self):
        clock[0] += 1e-6 * (1e12 - self.work)
        self.work = 1e12
        original(self)

    original = deadline.Deadline.check
    monkeypatch.setattr(deadline.Deadline, "check", check)
    monkeypatch.setattr(deadline, "time", type("Clock", (), {"monotonic": lambda: clock[0]}))
    monkeypatch.setattr(verification, "Deadline", lambda seconds: deadline.Deadline(seconds, 1e12))
    with pytest.raises(ck.CertificateError, match="in max_seconds"):
        verified(SLOW[name](), max_seconds=0.2)


def test_small_slow_files_are_refused_against_a_limit(monkeypatch):
    monkeypatch.setattr(verification, "_LEAST_WORK", 0)
    with pytest.raises(ck.CertificateError, match="limit on work"):
        ck.verify(DATA / "inputs" / "slow_binomial.json")
    with pytest.raises(ck.CertificateError, match="limit on a proof"):
        ck.verify(DATA / "inputs" / "slow_tie.json")


def test_a_row_that_a_witness_repeats_is_computed_once(verified, monkeypatch):
    asked, row = [], MatrixProblem.row
    monkeypatch.setattr(MatrixProblem, "row", lambda self, i: asked.append(i) or row(self, i))
    verified(claim({"kind": "matrix", "rows": [[1, 2]]}, points=[0] * 5000, weights=[1] * 5000))
    assert asked == [0, 0]


def test_a_short_file_may_be_about_a_long_law_of_the_callers(verified, monkeypatch):
    content = claim({"kind": "custom", "description": ""}, places=9, upper="0.188721876")
    monkeypatch.setattr(verification, "_LEAST_WORK", 0)
    monkeypatch.setattr(verification, "_WORK_PER_PAIR", 0.1)
    assert verified(content, binary(lambda x: 0.5 + m.sin(50 * x) / 4)).upper < 0.19


def test_a_mean_cost_in_a_file_goes_by_the_row_and_not_by_a_callers_label(tmp_path):
    rows, path = [[0.9, 0.1], [0.2, 0.8]], tmp_path / "mean.json"
    labelled = ck.MatrixDMC(rows, input_labels=[0, 2])
    ck.certify(ck.capacity(labelled, ck.AverageCost.mean(0.25)), 6).save(path)
    content = json.loads(path.read_text())
    assert ck.verify(path).upper == ck.verify(path, labelled).upper
    content["costs"] = [{"kind": "mean", "budget": 0.25}]  # By row, twice the mass is affordable.
    with pytest.raises(ck.CertificateError, match="not proved"):
        verifier(tmp_path)(content)
    with pytest.raises(ck.CertificateError, match="labels"):
        verifier(tmp_path)(content, labelled)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_during_another_threads_proof():
    inside, finished = threading.Event(), threading.Event()

    def prove():
        with precision(100):
            inside.set()
            finished.wait()

    (thread := threading.Thread(target=prove)).start()
    inside.wait()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        if not (child := os.fork()):
            try:
                signal.alarm(60)
                ck.verify(DATA / "v2-row.json")
                os._exit(0)
            finally:
                os._exit(1)
    finished.set()
    thread.join()
    assert os.waitpid(child, 0)[1] == 0


def test_threads_record_and_prove_side_by_side():
    def prove(k):
        channel = binary(lambda x: 0.25 if x < k / 9 else 0.75)
        return ck.certify(ck.capacity(channel), 10 * k).lower_decimal[:12]

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(prove, range(1, 5))) == {"0.1887218755"}


@pytest.mark.parametrize(
    "channel",
    [
        ck.PoissonChannel(2),
        ck.QuantizedAWGN([-40, 0, 40], 1, 1),
        binary(lambda x: m.exp(-800 * x)),
    ],
    ids=["poisson", "converter", "underflow"],
)
def test_laws_under_strict_float_errors(channel, tmp_path):
    with np.errstate(all="raise"):
        result = ck.capacity(channel)
        ck.certify(result, 8).save(tmp_path / "strict.json")
        assert ck.verify(tmp_path / "strict.json").lower <= result.upper
        ck.validate(result)


@pytest.mark.parametrize(
    "channel", [ck.QuantizedAWGN([-40, 0, 40], 1, 1), binary(lambda x: m.exp(-800 * x))]
)
def test_checks_and_plots_under_strict_float_errors(channel):
    with np.errstate(all="raise"):
        assert check_channel(channel)
        result = ck.capacity(channel)
        for draw in (plot.score, plot.output, plot.convergence):
            assert draw(result).has_data()
    plt.close("all")


def test_the_work_of_a_long_mixture_grows_in_proportion():
    def work_of(count):
        terms = [part for k in range(count) for part in (constant(1), make("add", X, constant(k)))]
        root = make(LOG_SUM, *substitute(terms, {X: make("mul", X, column(range(8)))}))
        deadline = Deadline(None, 1e9)
        with precision(64), deadline.enforced():
            SeriesEvaluator(arb(1), 3, Constants())(root)
        return 1e9 - deadline.work

    assert 0 < work_of(32) < 10 * work_of(4)
