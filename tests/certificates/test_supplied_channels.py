"""``verify`` takes the caller's constellation or density only if it is the one in the file.

The channels that differ here have the same capacity as the file's, or nearly. So the proof would
pass for them, and only the comparison can refuse them.
"""

import math

import pytest
from internals import channel_of, integral, mp

import channelkit as ck
from channelkit import math as m

PAIR = [-1j, 1j]


def holds_the_antipodal_rate(certificate):
    """Whether its bounds hold the information of the inputs -1 and 1 in noise of deviation 1."""
    lost = integral(lambda y: mp.npdf(y, 1) * mp.log1p(mp.exp(-2 * y)), [-12, 0, 14])
    return (
        mp.mpf(certificate.lower_decimal) <= 1 - lost / mp.ln2 <= mp.mpf(certificate.upper_decimal)
    )


def saved(channel, folder):
    path = folder.mktemp("certificates") / "certificate.json"
    ck.certify(ck.capacity(channel, tol=1e-6), 4).save(path)
    return path


@pytest.fixture(scope="module")
def constellation_file(tmp_path_factory):
    return saved(ck.AWGNChannel(sigma=1, inputs=PAIR), tmp_path_factory)


def test_the_same_constellation_is_accepted(constellation_file):
    verified = ck.verify(constellation_file, channel=ck.AWGNChannel(sigma=1, inputs=PAIR))
    assert holds_the_antipodal_rate(verified)


@pytest.mark.parametrize(
    "other",
    [
        pytest.param(ck.AWGNChannel(sigma=1 + 1e-12, inputs=PAIR), id="noise"),
        pytest.param(ck.AWGNChannel(sigma=1, inputs=[1 - 1j, 1 + 1j]), id="points"),
        pytest.param(ck.AWGNChannel(sigma=1, inputs=[*PAIR, 0j]), id="a further point"),
        pytest.param(ck.AWGNChannel(sigma=1, inputs=[-1, 1]), id="kind"),
    ],
)
def test_another_constellation_is_refused(constellation_file, other):
    with pytest.raises(ck.CertificateError, match="not the one in the certificate"):
        ck.verify(constellation_file, channel=other)


def gaussian(inputs=(-1, 1), sigma=1):
    return ck.ParametricChannel(lambda x: ck.distributions.Normal(x, sigma), ck.FiniteSet(inputs))


@pytest.fixture(scope="module")
def density_file(tmp_path_factory):
    return saved(gaussian(), tmp_path_factory)


def test_the_same_density_is_accepted(density_file):
    assert holds_the_antipodal_rate(ck.verify(density_file, channel=gaussian()))


@pytest.mark.parametrize(
    "other",
    [
        pytest.param(gaussian(sigma=1 + 1e-12), id="formula"),
        pytest.param(gaussian(inputs=(-1, 0, 1)), id="inputs"),
        pytest.param(ck.AWGNChannel(sigma=1, inputs=PAIR), id="kind"),
    ],
)
def test_another_density_is_refused(density_file, other):
    with pytest.raises(ck.CertificateError, match="not the one in the certificate"):
        ck.verify(density_file, channel=other)


def ripple(start):
    """The formula has the period 1, so it is a density on any interval of that length."""
    return channel_of(
        [-1, 1],
        outputs=ck.Interval(start, start + 1),
        log_W=lambda _, y, x: m.log1p(x * m.cos(2 * math.pi * y) / 2),
    )


def test_the_same_formula_on_other_outputs_is_refused(tmp_path_factory):
    path = saved(ripple(0), tmp_path_factory)
    assert ck.verify(path, channel=ripple(0)).digits >= 4
    with pytest.raises(ck.CertificateError, match="not the one in the certificate"):
        ck.verify(path, channel=ripple(-1))
