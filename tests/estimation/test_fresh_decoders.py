"""A decoder that remembers the samples is refused, and one that forgets them is not."""

import copy
import threading

import numpy as np
import pytest

import channelkit as ck

RNG = np.random.default_rng(0)
X, NOISE = RNG.integers(2, size=400), RNG.normal(size=(400, 1))


class Plain:
    """Answers with the input of the nearest sample of all that it was ever fitted on."""

    def __init__(self, **settings):
        vars(self).update(settings)

    def fit(self, y, x):
        self.pairs_ = [*getattr(self, "pairs_", []), *zip(y[:, 0], x, strict=True)]
        return self

    def predict(self, y):
        outputs, inputs = np.transpose(self.pairs_)
        return inputs[np.abs(y - outputs).argmin(axis=1)]


class Quiet:
    """The same, with no name that shows it to be fitted."""

    def __init__(self):
        self.y, self.x = np.empty(0), np.empty(0)

    def fit(self, y, x):
        self.y, self.x = np.append(self.y, y), np.append(self.x, x)
        return self

    def predict(self, y):
        return self.x[np.abs(y - self.y).argmin(axis=1)]


class Warm(Plain):
    def __init__(self, warm_start=True):
        self.warm_start = warm_start

    def get_params(self, deep=True):
        return {"warm_start": self.warm_start}


class Frozen(Plain):
    def __sklearn_clone__(self):
        return self


class Copied(Plain):
    def __sklearn_clone__(self):
        return copy.deepcopy(self)


class Chain:
    """A pipeline of which only the last step does anything."""

    def __init__(self, steps):
        self.steps = steps

    def get_params(self, deep=True):
        return {"steps": self.steps}

    def fit(self, y, x):
        self.steps[-1][1].fit(y, x)
        return self

    def predict(self, y):
        return self.steps[-1][1].predict(y)


def fitted(model):
    return model.fit(NOISE, X)


def calling(model):
    return Plain(rule=lambda y: model.predict(y))


@pytest.mark.parametrize(
    ("decoder", "reason"),
    [
        (fitted(Frozen()), "share one Frozen"),
        (Chain([("inner", Chain([("last", fitted(Frozen()))]))]), "share one Frozen"),
        (fitted(Plain()), "already fitted"),
        (fitted(Copied()), "already fitted"),
        (Chain([("first", fitted(Plain())), ("last", Warm())]), "already fitted"),
        (Plain(rule=fitted(Plain()).predict), "already fitted"),
        (calling(fitted(Warm())), "share one Warm"),
        (fitted(Quiet()), "holds outputs"),
        (Plain(warm_start=True), "warm start"),
        (Plain(prefit=True), "prefit"),
        (Plain(cv="prefit"), "prefit"),
        (Plain(__sklearn_is_fitted__=lambda: True), "says that it is fitted"),
        (Plain(lock=threading.Lock()), "copying it failed"),
    ],
)
def test_a_decoder_that_may_remember_is_refused(decoder, reason):
    with pytest.raises(ck.ChannelError, match=f"cannot be cloned afresh: .*{reason}"):
        ck.estimate(X, NOISE, decoder=decoder)


@pytest.mark.parametrize(
    "decoder",
    [Plain(pairs_=[]), Quiet(), fitted(Warm()), fitted(Chain([("last", Warm())]))],
    ids=["blank", "unfitted", "rebuilt", "rebuilt in a pipeline"],
)
def test_a_decoder_that_starts_afresh_finds_only_a_real_leak(decoder):
    assert ck.estimate(X, NOISE, decoder=decoder).lower == 0
    assert ck.estimate(X, NOISE + 10 * X[:, None], decoder=decoder).lower > 0.7
