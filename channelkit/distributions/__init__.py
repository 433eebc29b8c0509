"""Known distributions, for the law of a :class:`~channelkit.ParametricChannel`.

A parameter is a number, or any formula in the input ``x`` written with :mod:`channelkit.math`.
Text and ``Fraction`` are exact. Each real-valued distribution has ``quantized(thresholds)``, the
same noise seen through a converter.
"""

from typing import TYPE_CHECKING, NoReturn

from channelkit.distributions.counts import Binomial, Categorical, NegativeBinomial, Poisson
from channelkit.distributions.densities import Gamma, Laplace, Logistic, LogNormal, Normal

__all__ = [
    "Binomial",
    "Categorical",
    "Gamma",
    "Laplace",
    "LogNormal",
    "Logistic",
    "NegativeBinomial",
    "Normal",
    "Poisson",
]

if not TYPE_CHECKING:  # A type checker would take it to mean that every name exists.

    def __getattr__(name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from channelkit.distributions.spelling import UnknownDistribution, suggestion

        raise UnknownDistribution(
            f"{name!r} is not a known distribution; {suggestion(name, __all__)}."
        )
