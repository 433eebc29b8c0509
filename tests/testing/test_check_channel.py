"""The checks for authors, on good classes and on deliberately broken ones."""

import math

import numpy as np
import pytest
from helpers import Geometric, binary, law
from user_channels import FloatPoisson, HeavyTail, PlainPoisson

import channelkit as ck
from channelkit.testing import CHECKS, CheckFailed, check_channel


def broken(**members):
    return type("Broken", (Geometric,), members)(2)


@pytest.mark.parametrize(
    "channel",
    [
        ck.PoissonChannel(10, 1),
        ck.PoissonChannel("2.5", 0),
        ck.QuantizedAWGN([-2, "0.1", 40], "0.3", 3),
        ck.QuantizedAWGN.uniform(2, 1),
        ck.BinomialChannel(12),
        ck.MatrixDMC([[0.3, 0.7], [0.9, 0.1]]),
        ck.noisy_typewriter(5),
        Geometric(2),
        FloatPoisson(),
        PlainPoisson(),
        HeavyTail(),
        binary(lambda x: abs(x - 0.3)),
        law(lambda x: [ck.math.lift("0.1", x), ck.math.lift("0.9", x)]),
        law(lambda x: [ck.math.exp(-ck.math.loggamma(4)), ck.math.lift("5/6", x)]),
    ],
    ids=lambda channel: type(channel).__name__,
)
def test_good_channels_pass(channel):
    assert check_channel(channel) == CHECKS


@pytest.mark.parametrize(
    ("channel", "check"),
    [
        (binary(lambda x: 2 * x - 0.5), "interface"),
        (binary(lambda x: math.sin(x)), "interface"),
        (law(lambda x: [1]), "interface"),
        (type("Bare", (ck.Channel,), {})(), "interface"),
        (broken(W_row=lambda _, x, M: [1 / M] * M), "interface"),
        (law(lambda x: [x / 2, 0.5]), "rows_sum_to_one"),
        (law(lambda x: [0.1 * x, 0.9 * x, 1 - x], 3), "rows_sum_to_one"),
        (binary(lambda x: x if isinstance(x, float) else x / 2), "number_types_agree"),
        (binary(lambda x: x / 2 if hasattr(x, "apply") else x), "number_types_agree"),
        (
            binary(lambda x: x, W_rows=lambda _, x, M: np.column_stack([x, 1 - x])),
            "number_types_agree",
        ),
        (broken(R_k=lambda _, M, k: 0.74 ** (k * M)), "tail_bound"),
        (broken(R_k=lambda _, M, k: 4 * 0.75**M), "tail_bound"),
        (broken(lipschitz=lambda _: 0.24), "lipschitz"),
        (broken(gamma=lambda _, M: 0.01), "gamma"),
    ],
)
def test_broken_channels_fail_the_right_check(channel, check):
    with pytest.raises(CheckFailed, match=check) as caught:
        check_channel(channel)
    assert check in caught.value.failures


def test_an_unknown_check():
    with pytest.raises(ck.ChannelError, match="rows_sum_to_one"):
        check_channel(Geometric(1), ["rows"])
