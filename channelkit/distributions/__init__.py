"""Known distributions, for the law of a :class:`~channelkit.ParametricChannel`.

A parameter is a number, or any formula in the input ``x`` written with :mod:`channelkit.math`.
Text and ``Fraction`` are exact. Each real-valued distribution has ``quantized(thresholds)``, the
same noise seen through a converter.
"""

from channelkit.distributions.counts import Binomial, Categorical, NegativeBinomial, Poisson
from channelkit.distributions.real import Gamma, Laplace, Logistic, LogNormal, Normal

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
