"""A frozen ``scipy.stats`` distribution as one of ours. SciPy's own formulas are never used."""

import numbers
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

from channelkit.distributions.base import OutputDistribution, Parameter
from channelkit.distributions.counts import Binomial, NegativeBinomial, Poisson
from channelkit.distributions.edged import Beta, Exponential, Uniform
from channelkit.distributions.positive import Gamma, InverseGaussian, Rice
from channelkit.distributions.symmetric import Laplace, Logistic, LogNormal, Normal, StudentT
from channelkit.errors import ChannelError
from channelkit.formula.graph.expression import Expression, log
from channelkit.formula.graph.nodes import constant


class _Twin(NamedTuple):
    """Our equivalent of one of SciPy's families.

    ``ours`` takes SciPy's parameters by name, apart from those that ``fixed`` lists with the value
    that each must have.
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
    "geom": _Twin(lambda p: NegativeBinomial((1 - p) / p, 1), (("loc", -1),)),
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


def as_distribution(value: Any, demand: str) -> OutputDistribution:
    """One of ours, or an error that starts with the words ``demand``.

    SciPy's parameters become expressions, so that converting them rounds nothing.
    """
    if isinstance(value, OutputDistribution):
        return value
    stats = sys.modules.get("scipy.stats")  # Whoever has made one has imported it.
    kinds = () if stats is None else (stats.rv_continuous, stats.rv_discrete)
    if not isinstance(generator := getattr(value, "dist", None), kinds):
        raise ChannelError(
            f"{demand} one of ck.distributions, or a frozen distribution such as"
            f" scipy.stats.norm(x, 1), and not {type(value).__name__}."
        )
    name = generator.name
    if name not in _TWINS or type(generator) is not type(getattr(stats, name)):
        raise ChannelError(
            f"channelkit has no proved tail bound for scipy.stats.{name}. It has one for"
            f" {', '.join(_TWINS)}. Write any other as a subclass of Channel, with log_W and R_k."
        )
    given = _parameters(value)
    for key, needed in _TWINS[name].fixed:
        if given.pop(key).node is not constant(needed):
            raise ChannelError(
                f"scipy.stats.{name} must have {key}={needed}. A constant {key} would not change"
                " the capacity; for one that depends on x, write a subclass of Channel."
            )
    return _TWINS[name].ours(**given)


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
