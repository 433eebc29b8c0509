"""``log erfc(z)`` as one operation, for densities such as the skew normal and the ex-Gaussian.

Off the real axis the argument of ``erfc`` turns quickly, so its enclosure soon meets the branch cut
of the logarithm, although the logarithm itself is analytic and tame. Write instead::

    erfc(z) = exp(-z^2) phi(z),    phi(z) = 2 / sqrt(pi) * integral of exp(-t^2 - 2 z t) over t > 0

``phi`` varies slowly to the right of 0. Like ``LOG_SUM``, the operation occurs only in forms of a
formula that are made for an enclosure. See "The error function" in ``docs/proofs/densities.rst``.
"""

from typing import Any

from flint import acb, acb_series, arb, arb_series

from channelkit.formula.arithmetic.balls import above, below


def series_log_erfc(z: Any) -> Any:
    """For a ball or a series. It is ``None`` unless the result is seen to be analytic."""
    if not (centre := z if type(z) is arb else z[0]).is_finite():
        return None
    if type(z) is not acb_series:
        value = z.erfc()
        return value.log() if (value if type(z) is arb else value[0]) > 0 else None
    if centre.real.mid() >= 0:
        exponent, factor = -z * z, _phi(z)
    else:
        exponent, factor = 0, 2 - (-z * z).exp() * _phi(-z)
    return exponent + factor.log() if factor[0].real > 0 else None


def _phi(z: acb_series) -> acb_series:
    """The series of ``phi(z)``, at every point of the ball ``z[0]``."""
    count, centre = z.prec, z[0]
    middle = acb_series([centre.mid(), 1], prec=count)
    edge = arb_series([below(centre.real), 1], prec=count + 1)
    at_middle, at_edge = ((v * v).exp() * v.erfc() for v in (middle, edge))
    # By the integral, no derivative of phi is larger in modulus anywhere on the ball than at its
    # least real part. So each Taylor coefficient lies within this distance of that at the middle.
    reach = centre.real.rad() + centre.imag.rad()
    step, total = acb_series([0, *z.coeffs()[1:]], prec=count), acb_series([], prec=count)
    for k in reversed(range(count)):
        distance = arb(0, above(reach * (k + 1) * abs(at_edge[k + 1])))
        total = total * step + (at_middle[k] + acb(distance, distance))
    return total
