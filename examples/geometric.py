"""
A channel class of your own
===========================

Geometric noise whose mean grows with the input, written as a row of probabilities and a bound on
its tail.
"""

import attrs

import channelkit as ck


@attrs.frozen
class Geometric(ck.Channel):
    """The output counts failures before a success, and has the mean x + 1."""

    peak: float

    @property
    def inputs(self):
        return ck.Interval(0, self.peak)

    def W_row(self, x, M):
        success = 1 / (x + 2)
        failure = 1 - success
        return [success * failure**y for y in range(M)]

    def R_k(self, M, k):
        # No entry passes failure**y at the peak, and those powers form a geometric series.
        shrink = (1 - 1 / (self.peak + 2)) ** k
        return shrink**M / (1 - shrink)


if __name__ == "__main__":
    channel = Geometric(peak=5)
    print("checks passed:", ", ".join(ck.testing.check_channel(channel)))
    result = ck.capacity(channel)
    print(result)
    print("Taken on trust:", *result.assumptions, sep="\n  ")
    ck.plot.score(result).figure.savefig("geometric.png", dpi=120)
