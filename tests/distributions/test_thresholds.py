"""The thresholds of a converter are a sequence of numbers."""

import pytest

import channelkit as ck


@pytest.mark.parametrize("thresholds", ["12", 12])
def test_a_single_threshold_is_not_read_as_a_sequence(thresholds):
    # The text would otherwise state another channel, with the thresholds 1 and 2.
    with pytest.raises(ck.ChannelError, match="must be a sequence of numbers"):
        ck.distributions.Normal(0, 1).quantized(thresholds)
