"""Results, and runs that stop short."""

import re
from fractions import Fraction

import attrs
import numpy as np
import pytest
from helpers import POISSON_BITS, contains, matrices, oracle, random_matrix
from hypothesis import given

import channelkit as ck

W = random_matrix(30, 8)
LOWER, UPPER = oracle(W, 20_000)
BLAHUT = ck.Solver(optimizer=ck.BlahutArimoto())


def is_true(result):
    return result.lower <= UPPER and result.upper >= LOWER


@pytest.mark.parametrize(
    ("solver", "options", "stop", "advice"),
    [
        (ck.Solver(), {"max_seconds": 0}, ck.Stop.TIME, "max_seconds"),
        (ck.Solver(), {"tol": 1e-18}, ck.Stop.PRECISION, "certify"),
        (
            ck.Solver(optimizer=ck.BlahutArimoto(max_iterations=3)),
            {},
            ck.Stop.OPTIMIZER,
            "max_iterations",
        ),
        (
            ck.Solver(optimizer=ck.InteriorPoint(max_iterations=2)),
            {},
            ck.Stop.OPTIMIZER,
            "max_iterations",
        ),
    ],
)
def test_stopping_short(solver, options, stop, advice):
    with pytest.warns(ck.ConvergenceWarning, match=advice) as caught:
        result = solver.solve(W, **options)
    assert caught[0].filename == __file__
    assert (result.converged, result.stop) == (False, stop)
    assert is_true(result)
    assert "not converged" in str(result)


def test_a_tolerance_out_of_reach_still_gives_the_best_interval():
    with pytest.warns(ck.ConvergenceWarning):
        assert ck.capacity(W, tol=1e-30).gap < 1e-12
    with pytest.warns(ck.ConvergenceWarning, match="certify"):
        assert ck.capacity(ck.PoissonChannel(10, 1), tol=1e-30).gap < 1e-12


def test_a_continuous_run_without_time():
    with pytest.warns(ck.ConvergenceWarning, match="time"):
        result = ck.capacity(ck.PoissonChannel(100, 1), max_seconds=0)
    assert contains(result, POISSON_BITS[20])
    assert ck.validate(result, 15).ok


def test_a_callback_sees_every_iteration_and_can_stop():
    seen = []
    result = BLAHUT.solve(W, callback=lambda state: seen.append(state) or state.iteration == 70)
    assert [state.iteration for state in seen] == list(range(1, 71))
    assert all(map(is_true, seen))
    assert len({state.lower for state in seen}) == 70
    assert (result.stop, result.iterations) == (ck.Stop.CALLBACK, 70)


def test_an_interrupt_carries_the_best_interval():
    def interrupt(state):
        if state.iteration == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        BLAHUT.solve(W, callback=interrupt)
    assert caught.value.result.stop is ck.Stop.INTERRUPTED
    assert is_true(caught.value.result)


def test_the_history_narrows_to_the_result():
    result = BLAHUT.solve(W, tol=1e-5)
    lower, upper = np.array([(state.lower, state.upper) for state in result.history]).T
    assert np.all(np.diff(lower) >= 0)
    assert np.all(np.diff(upper) <= 0)
    assert (lower[-1], upper[-1]) == (result.lower, result.upper)


@given(matrices())
def test_the_printed_interval_is_rounded_outward(matrix):
    result = ck.capacity(matrix)
    lower, upper = map(Fraction, re.search(r"\[(\S+), (\S+)\] bits", str(result)).groups())
    assert lower <= result.lower <= result.upper <= upper <= lower + Fraction("1.1e-9")


def test_only_inputs_with_mass_are_printed():
    channel = ck.MatrixDMC([[1, 0], [0.5, 0.5], [0, 1]], input_labels=["left", "middle", "right"])
    assert re.findall(r"(\w+)  0\.500000", str(ck.capacity(channel))) == ["left", "right"]
    assert "middle" not in str(ck.capacity(channel))


def test_labels_are_escaped():
    result = ck.capacity(ck.MatrixDMC(np.eye(2), input_labels=["<script>", "\x1b[2J"]))
    assert "&lt;script&gt;" in result._repr_html_()
    assert "<script>" not in result._repr_html_()
    assert "\x1b" not in str(result)


def test_a_result_is_frozen():
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        ck.capacity(W).lower = 1


@pytest.mark.parametrize(
    "options",
    [
        {"tol": 0},
        {"tol": np.nan},
        {"tol": "1"},
        {"unit": "bytes"},
        {"max_seconds": -1},
        {"max_seconds": np.nan},
    ],
)
def test_bad_options(options):
    with pytest.raises(ck.ChannelError, match=next(iter(options))):
        ck.capacity(W, **options)
