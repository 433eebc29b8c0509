"""Channels as their users would write them. The first release can run all but the last."""

import attrs
import numpy as np

import channelkit as ck


@attrs.frozen
class PoissonRows(ck.Channel):
    peak: float

    @property
    def inputs(self):
        return ck.Interval(0, self.peak)

    def W_row(self, x, M):
        row = [ck.math.exp(-x - 1)]
        for y in range(1, M):
            row.append(row[-1] * (x + 1) / y)
        return row

    def R_k(self, M, k):
        return ck.PoissonChannel(self.peak, 1).R_k(M, k)


@attrs.frozen
class Geometric(ck.Channel):
    peak: float

    @property
    def inputs(self):
        return ck.Interval(0, self.peak)

    def W_row(self, x, M):
        success = 1 / (x + 2)
        failure = 1 - success
        return [success * failure**y for y in range(M)]

    def R_k(self, M, k):
        shrink = (1 - 1 / (self.peak + 2)) ** k
        return shrink**M / (1 - shrink)


def converter():
    return ck.QuantizedAWGN(np.linspace(-12, 12, 255), 1, 10)


@attrs.frozen
class PoissonLogs(ck.Channel):
    peak: float

    inputs, R_k = PoissonRows.inputs, PoissonRows.R_k

    def log_W(self, y, x):
        return y * ck.math.log(x + 1) - (x + 1) - ck.math.loggamma(y + 1)
