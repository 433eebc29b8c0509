"""No result depends on what was called before, though Python calls different channels equal."""

import contextlib

import attrs
import pytest
from helpers import contains

import channelkit as ck

BINARY_AT_0_DB = 0.4859441541329353  # Real noise of variance 1.


def test_points_of_the_plane_are_not_points_of_the_line():
    plane, line = ck.psk(2), ck.FiniteSet([1, -1])
    assert plane.points == line.points
    assert plane != line
    assert ck.AWGNChannel(snr_db=0, inputs=plane) != ck.AWGNChannel(snr_db=0, inputs=line)
    assert line == ck.FiniteSet([1.0, "-1"])


@pytest.mark.parametrize(
    "call", [lambda c: c.W_row(1, 2), lambda c: c.R_k(3, 1), lambda c: c.gamma(1), ck.capacity]
)
def test_a_call_on_a_constellation_leaves_the_real_channel_alone(call):
    with contextlib.suppress(ck.ChannelError):
        call(ck.AWGNChannel(snr_db=0, inputs=ck.psk(2)))
    real = ck.AWGNChannel(snr_db=0, inputs=ck.FiniteSet([1, -1]))
    assert contains(ck.capacity(real), BINARY_AT_0_DB, 1e-12)


def test_a_distribution_is_not_known_by_its_name():
    @attrs.frozen(eq=False)
    class Categorical(ck.distributions.Categorical):
        def W_row(self):  # Both outputs are as likely, whatever the parameters say.
            return [0.5, 0.5]

    def capacity(kind):
        return ck.capacity(ck.ParametricChannel(lambda x: kind([x, 1 - x]), ck.Interval(0, 1)))

    assert contains(capacity(ck.distributions.Categorical), 1)
    assert contains(capacity(Categorical), 0)
