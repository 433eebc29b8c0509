"""A frozen ``scipy.stats`` distribution as one of ours. SciPy's own formulas are never used.

A family that our catalogue has too is in the table here. The others are in ``formulas.py``.
"""

import numbers
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

from channelkit.distributions.base import OutputDistribution, Parameter
from channelkit.distributions.counts import Binomial, NegativeBinomial, Poisson
from channelkit.distributions.edged import Beta, Exponential, Uniform
from channelkit.distributions.formulas import (
    STANDARD_FORMS,
    ShiftedCount,
    ShiftedDensity,
    StandardCount,
    StandardDensity,
)
from channelkit.distributions.positive import Gamma, InverseGaussian, Rice
from channelkit.distributions.symmetric import Laplace, Logistic, LogNormal, Normal, StudentT
from channelkit.errors import ChannelError
from channelkit.formula.graph.expression import Expression, log
from channelkit.formula.graph.nodes import constant


class _Twin(NamedTuple):
    """Our equivalent of one of SciPy's families.

    ``ours`` takes SciPy's parameters by name, apart from those that ``fixed`` lists with the value
    that each has in ours. Another value makes it a shifted copy of ours.
    """

    ours: Callable[..., OutputDistribution]
    fixed: tuple[tuple[str, int], ...] = ()


_FROM_0 = (("loc", 0),)

_TWINS = {
    "bernoulli": _Twin(lambda p: Binomial(1, p), _FROM_0),
    "beta": _Twin(Beta, (("loc", 0), ("scale", 1))),
    "binom": _Twin(Binomial, _FROM_0),
    "cauchy": _Twin(lambda loc, scale: StudentT(loc, scale, 1)),
    "chi2": _Twin(lambda df, scale: Gamma(df * scale, df / 2), _FROM_0),
    "erlang": _Twin(lambda a, scale: Gamma(a * scale, a), _FROM_0),
    "expon": _Twin(Exponential),
    "gamma": _Twin(lambda a, scale: Gamma(a * scale, a), _FROM_0),
    "invgauss": _Twin(lambda mu, scale: InverseGaussian(mu * scale, scale), _FROM_0),
    "laplace": _Twin(lambda loc, scale: Laplace(loc, scale)),
    "logistic": _Twin(lambda loc, scale: Logistic(loc, scale)),
    "lognorm": _Twin(lambda s, scale: LogNormal(log(scale), s), _FROM_0),
    "nbinom": _Twin(lambda n, p: NegativeBinomial(n * (1 - p) / p, n), _FROM_0),
    "norm": _Twin(lambda loc, scale: Normal(loc, scale)),
    "poisson": _Twin(lambda mu: Poisson(mu), _FROM_0),
    "rayleigh": _Twin(lambda scale: Rice(0, scale), _FROM_0),
    "rice": _Twin(lambda b, scale: Rice(b * scale, scale), _FROM_0),
    "t": _Twin(StudentT),
    "uniform": _Twin(lambda loc, scale: Uniform(loc, loc + scale)),
    "wald": _Twin(lambda scale: InverseGaussian(scale, scale), _FROM_0),
}


def is_distribution(value: object) -> bool:
    """Whether it is one of ours or of SciPy's, frozen or not, even if we cannot use it."""
    if isinstance(value, OutputDistribution):
        return True
    return type(value).__module__.startswith("scipy.stats") and hasattr(value, "cdf")


def as_distribution(value: Any, demand: str) -> OutputDistribution:
    """One of ours, or an error that starts with the words ``demand``.

    SciPy's parameters become expressions, so that converting them rounds nothing.
    """
    if isinstance(value, OutputDistribution):
        return value
    stats = sys.modules.get("scipy.stats")  # Whoever has made one has imported it.
    is_scipys = type(value).__module__.startswith("scipy.")  # A subclass may have another law.
    if is_scipys and isinstance(value, getattr(stats, "Normal", ())):
        return Normal(*(_expression(getattr(value, name), name) for name in ("mu", "sigma")))
    kinds = () if stats is None else (stats.rv_continuous, stats.rv_discrete)
    if not isinstance(generator := getattr(value, "dist", None), kinds):
        raise ChannelError(
            f"{demand} one of ck.distributions, or a frozen distribution such as"
            f" scipy.stats.norm(x, 1), and not {type(value).__name__}."
        )
    name, known = generator.name, sorted([*_TWINS, *STANDARD_FORMS])
    if name not in known or type(generator) is not type(getattr(stats, name)):
        raise ChannelError(
            f"channelkit has no formula for scipy.stats.{name}. It has one for {', '.join(known)}."
            " Write any other as a subclass of Channel, with log_W."
        )
    given = _parameters(value)
    if name == "geom" and given["loc"].node is constant(-1):  # It counts from 0, as ours does.
        return NegativeBinomial((1 - given["p"]) / given["p"], 1)
    if name in _TWINS and all(given[key].node is constant(v) for key, v in _TWINS[name].fixed):
        return _TWINS[name].ours(
            **{k: v for k, v in given.items() if k not in dict(_TWINS[name].fixed)}
        )
    return _shifted(name, given)


def _shifted(name: str, given: dict[str, Expression]) -> OutputDistribution:
    """A family in its standard form, placed by ``loc`` and, if it is a density, by ``scale``."""
    placing = tuple(given.pop(key) for key in ("loc", "scale") if key in given)
    is_count, standard = len(placing) == 1, None
    if name in STANDARD_FORMS:
        shapes = tuple(given[key] for key in STANDARD_FORMS[name].shapes)
        standard = (StandardCount if is_count else StandardDensity)(name, shapes)
    elif not is_count and "scale" not in dict(_TWINS[name].fixed):
        given["scale"] = Expression(constant(1))
    return (ShiftedCount if is_count else ShiftedDensity)(
        standard or _TWINS[name].ours(**given), placing
    )


def _parameters(frozen: Any) -> dict[str, Expression]:
    """By name. SciPy has checked that the arguments fit."""
    shapes = (frozen.dist.shapes or "").replace(",", " ").split()
    defaults = {"loc": 0, "scale": 1} if hasattr(frozen.dist, "pdf") else {"loc": 0}
    given = defaults | dict(zip([*shapes, *defaults], frozen.args, strict=False)) | frozen.kwds
    return {key: _expression(value, key) for key, value in given.items()}


def _expression(value: Parameter, name: str) -> Expression:
    value = value[()] if getattr(value, "shape", None) == () else value
    if isinstance(value, Expression):
        return Expression(value.node)
    if not isinstance(value, numbers.Real):
        raise ChannelError(f"{name} must be one number, not {type(value).__name__}.")
    return Expression(constant(value))
