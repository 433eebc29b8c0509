"""The Shannon capacity of a channel, as an interval that contains it.

The names in ``__all__`` are the public interface. Each is imported on first use, so that
``channelkit --help`` does not wait for NumPy.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "bounds.witness": ["Witness"],
    "certification.certificate": ["Certificate"],
    "certification.certify": ["certify", "certify_input"],
    "certification.validate": ["Validation", "validate"],
    "certification.verify": ["verify"],
    "channels.alphabets": ["FiniteSet", "Interval"],
    "channels.awgn": ["QuantizedAWGN"],
    "channels.base": ["Channel"],
    "channels.binomial": ["BinomialChannel"],
    "channels.matrix": ["MatrixDMC"],
    "channels.poisson": ["PoissonChannel"],
    "channels.textbook": [
        "binary_erasure",
        "binary_symmetric",
        "noisy_typewriter",
        "q_ary_symmetric",
        "z_channel",
    ],
    "constraints": ["AverageCost"],
    "errors": [
        "CertificateError",
        "ChannelError",
        "ConvergenceWarning",
        "InfeasibleError",
        "Interrupted",
    ],
    "io.reader": ["read_channel"],
    "optimizers.adaptive_gradient": ["AdaptiveFastGradient"],
    "optimizers.base": ["Optimizer"],
    "optimizers.blahut_arimoto": ["BlahutArimoto"],
    "optimizers.fast_gradient": ["FastGradient"],
    "optimizers.interior_point": ["InteriorPoint"],
    "reduction.problem": ["FiniteProblem", "Proposal"],
    "reduction.quadratures": ["AdaptiveSupport", "GaussLegendre", "InputQuadrature", "UniformGrid"],
    "reduction.truncators": ["LumpedTail", "Truncator", "UniformTail"],
    "result": ["Distribution", "Progress", "Result", "Stop"],
    "smoothers.base": ["Smoothed", "Smoother"],
    "smoothers.entropy": ["EntropySmoother"],
    "smoothers.euclidean": ["EuclideanSmoother"],
    "solver": ["Solver", "capacity"],
    "sweeps": ["Failure", "capacity_cost_curve", "sweep"],
}
_MODULES = ["math", "plot", "testing", "theory"]

__all__ = [
    "AdaptiveFastGradient",
    "AdaptiveSupport",
    "AverageCost",
    "BinomialChannel",
    "BlahutArimoto",
    "Certificate",
    "CertificateError",
    "Channel",
    "ChannelError",
    "ConvergenceWarning",
    "Distribution",
    "EntropySmoother",
    "EuclideanSmoother",
    "Failure",
    "FastGradient",
    "FiniteProblem",
    "FiniteSet",
    "GaussLegendre",
    "InfeasibleError",
    "InputQuadrature",
    "InteriorPoint",
    "Interrupted",
    "Interval",
    "LumpedTail",
    "MatrixDMC",
    "Optimizer",
    "PoissonChannel",
    "Progress",
    "Proposal",
    "QuantizedAWGN",
    "Result",
    "Smoothed",
    "Smoother",
    "Solver",
    "Stop",
    "Truncator",
    "UniformGrid",
    "UniformTail",
    "Validation",
    "Witness",
    "binary_erasure",
    "binary_symmetric",
    "capacity",
    "capacity_cost_curve",
    "certify",
    "certify_input",
    "math",
    "noisy_typewriter",
    "plot",
    "q_ary_symmetric",
    "read_channel",
    "sweep",
    "testing",
    "theory",
    "validate",
    "verify",
    "z_channel",
]

if TYPE_CHECKING:
    from channelkit import math, plot, testing, theory
    from channelkit.bounds.witness import Witness
    from channelkit.certification.certificate import Certificate
    from channelkit.certification.certify import certify, certify_input
    from channelkit.certification.validate import Validation, validate
    from channelkit.certification.verify import verify
    from channelkit.channels.alphabets import FiniteSet, Interval
    from channelkit.channels.awgn import QuantizedAWGN
    from channelkit.channels.base import Channel
    from channelkit.channels.binomial import BinomialChannel
    from channelkit.channels.matrix import MatrixDMC
    from channelkit.channels.poisson import PoissonChannel
    from channelkit.channels.textbook import (
        binary_erasure,
        binary_symmetric,
        noisy_typewriter,
        q_ary_symmetric,
        z_channel,
    )
    from channelkit.constraints import AverageCost
    from channelkit.errors import (
        CertificateError,
        ChannelError,
        ConvergenceWarning,
        InfeasibleError,
        Interrupted,
    )
    from channelkit.io.reader import read_channel
    from channelkit.optimizers.adaptive_gradient import AdaptiveFastGradient
    from channelkit.optimizers.base import Optimizer
    from channelkit.optimizers.blahut_arimoto import BlahutArimoto
    from channelkit.optimizers.fast_gradient import FastGradient
    from channelkit.optimizers.interior_point import InteriorPoint
    from channelkit.reduction.problem import FiniteProblem, Proposal
    from channelkit.reduction.quadratures import (
        AdaptiveSupport,
        GaussLegendre,
        InputQuadrature,
        UniformGrid,
    )
    from channelkit.reduction.truncators import LumpedTail, Truncator, UniformTail
    from channelkit.result import Distribution, Progress, Result, Stop
    from channelkit.smoothers.base import Smoothed, Smoother
    from channelkit.smoothers.entropy import EntropySmoother
    from channelkit.smoothers.euclidean import EuclideanSmoother
    from channelkit.solver import Solver, capacity
    from channelkit.sweeps import Failure, capacity_cost_curve, sweep
else:

    def __getattr__(name: str) -> Any:
        if name in _MODULES:
            return importlib.import_module(f"{__name__}.{name}")
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(importlib.import_module(f"{__name__}.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
