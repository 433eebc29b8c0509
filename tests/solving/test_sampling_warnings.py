"""When the capacity of an empirical channel deserves a warning."""

import numpy as np
import pytest
from scipy.sparse import csr_array

import channelkit as ck
from channelkit.channels.matrix import proportional
from channelkit.solving.sampling_warnings import sampling_remarks
from channelkit.solving.solver import DEFAULT_SOLVER, outcome_of


def remarks(channel, unit="bits"):
    return " ".join(sampling_remarks(outcome_of(DEFAULT_SOLVER, channel, unit=unit)[0]))


def useless(inputs, outputs, samples):
    return np.random.default_rng(0).multinomial(samples, np.full(outputs, 1 / outputs), inputs)


@pytest.mark.parametrize("shape", [(4, 200, 1000), (1000, 2, 100), (2, 2, 10**6)])
@pytest.mark.parametrize("kind", [np.array, csr_array])
def test_noise_is_called_noise(shape, kind):
    text = remarks(ck.MatrixDMC.from_counts(kind(useless(*shape))))
    assert "Sampling noise" in text
    assert text.count("ck.estimate") == 1


def test_the_bias_is_that_of_the_chi_squared_law():
    # 3 * 199 degrees of freedom over twice 4,000 samples are 0.075 nats.
    text = remarks(ck.MatrixDMC.from_counts(useless(4, 200, 1000)), "nats")
    assert "0.07 nats" in text or "0.08 nats" in text


def test_real_numbers_are_seen_once():
    y = np.random.default_rng(0).normal(size=200)
    assert "200 of the 200 outputs" in remarks(ck.MatrixDMC.from_samples([0, 1] * 100, y))


def test_a_stray_input_is_named():
    counts = [[500, 500, 0], [500, 500, 0], [0, 0, 1]]
    text = remarks(ck.MatrixDMC.from_counts(counts, input_labels=["on", "off", "onn"]))
    assert "50% of the mass: 'onn' (1)." in text


@pytest.mark.parametrize(
    "channel",
    [
        ck.MatrixDMC.from_counts([[90, 10], [10, 90]]),
        ck.MatrixDMC.from_counts([[900, 100], [100, 900], [1, 1]]),
        ck.MatrixDMC.from_counts([[5, 5], [5, 5]]),
        ck.MatrixDMC.from_counts([[1.5, 0.5], [0.5, 1.5]]),
        ck.MatrixDMC([[1, 0], [0, 1]]),
        proportional([[2, 1], [1, 2]]),
        proportional([[0.33, 0.66], [0.66, 0.33]], note="The rows were rounded."),
        ck.BinomialChannel(2),
    ],
)
def test_other_results_get_no_remark(channel):
    assert remarks(channel) == ""
