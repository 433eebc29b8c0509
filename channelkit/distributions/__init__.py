"""The catalogue of distributions, for a list or a :class:`~channelkit.ParametricChannel`.

A parameter is a number, or any formula in the input ``x`` written with :mod:`channelkit.math`.
Text and ``Fraction`` are exact. A real-valued distribution has ``quantized(thresholds)``, the
same noise seen through an analogue-to-digital converter.
"""

from typing import TYPE_CHECKING, NoReturn

from channelkit.distributions.counts import Binomial, Categorical, NegativeBinomial, Poisson
from channelkit.distributions.edged import Beta, Exponential, Uniform
from channelkit.distributions.mixture import Mixture
from channelkit.distributions.positive import Gamma, InverseGaussian, Rice
from channelkit.distributions.symmetric import Laplace, Logistic, LogNormal, Normal, StudentT

__all__ = [
    "Beta",
    "Binomial",
    "Categorical",
    "Exponential",
    "Gamma",
    "InverseGaussian",
    "Laplace",
    "LogNormal",
    "Logistic",
    "Mixture",
    "NegativeBinomial",
    "Normal",
    "Poisson",
    "Rice",
    "StudentT",
    "Uniform",
]

if not TYPE_CHECKING:  # A type checker would take it to mean that every name exists.

    def __getattr__(name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from channelkit.distributions.base import UnknownDistribution, suggestion

        raise UnknownDistribution(
            f"{name!r} is not a known distribution; {suggestion(name, __all__)}."
        )
