"""Families that are nothing but the formula of their law, and shifted copies of our own.

They have no tail bound of their own, and no name in a certificate. A channel with one of them is
stated as its formula, from which ``statement/tails.py`` derives the tail bound.
"""

import abc
import math
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, Self, cast

import attrs
from flint import arb

from channelkit.distributions.base import (
    NOT_NEGATIVE,
    POSITIVE,
    REAL,
    ArbIntervals,
    Domain,
    OutputDistribution,
    Parameter,
    flat_family,
    log_probability,
)
from channelkit.distributions.real import RealDistribution, Tails, Variable
from channelkit.errors import ChannelError
from channelkit.formula.arithmetic.balls import INFINITY, upper_float
from channelkit.formula.graph.expression import (
    PI,
    Expression,
    Operand,
    applied,
    erfc,
    exp,
    log,
    loggamma,
    node_of,
    sqrt,
    xlogy,
)
from channelkit.formula.graph.nodes import ZERO


class StandardForm(NamedTuple):
    """A family's law for ``loc = 0`` and ``scale = 1``.

    Attributes:
        shapes: The domain of each further parameter, by its name.
        log: From an output and the shapes, to the logarithm of the density or the probability.
        low: 0 for a density on the positive outputs. For a count, its least value.
        high: For a count, the name of the shape that is its greatest value, if there is one.
        is_angle: Whether the output is an angle, so that ``loc`` does not move the ends.
    """

    shapes: Mapping[str, Domain]
    log: Callable[..., Expression]
    low: int | None = None
    high: str | None = None
    is_angle: bool = False


def _log_beta(a: Operand, b: Operand) -> Expression:
    return loggamma(a) + loggamma(b) - loggamma(a + b)


_A, _B = {"a": POSITIVE}, {"b": POSITIVE}
_TRIALS = {"n": Domain("a whole number of at least 0", 0, whole=True)}
_CHANCE = {"p": Domain("above 0 and at most 1", 0, 1, open_below=True)}
_LOG_ROOT_2_PI = log(2 * PI) / 2

STANDARD_FORMS = {
    "betabinom": StandardForm(
        _TRIALS | _A | _B,
        lambda k, n, a, b: (
            _log_beta(k + a, n - k + b) - _log_beta(a, b) - _log_beta(k + 1, n - k + 1) - log(n + 1)
        ),
        low=0,
        high="n",
    ),
    "exponnorm": StandardForm(
        {"K": POSITIVE},
        lambda z, K: (1 / (2 * K) - z) / K + log(erfc((1 / K - z) / sqrt(2))) - log(2 * K),
    ),
    "gennorm": StandardForm(
        {"beta": POSITIVE}, lambda z, beta: log(beta / 2) - loggamma(1 / beta) - abs(z) ** beta
    ),
    "geom": StandardForm(_CHANCE, lambda k, p: xlogy(k - 1, 1 - p) + log(p), low=1),
    "gumbel_r": StandardForm({}, lambda z: -z - exp(-z)),
    "invgamma": StandardForm(_A, lambda z, a: -(a + 1) * log(z) - 1 / z - loggamma(a), low=0),
    "levy": StandardForm({}, lambda z: -1.5 * log(z) - 1 / (2 * z) - _LOG_ROOT_2_PI, low=0),
    "nakagami": StandardForm(
        {"nu": POSITIVE},
        lambda z, nu: (2 * nu - 1) * log(z) - nu * z**2 + (log(2) + nu * log(nu) - loggamma(nu)),
        low=0,
    ),
    "skewnorm": StandardForm(
        {"a": REAL}, lambda z, a: log(erfc(-a * z / sqrt(2))) - z**2 / 2 - _LOG_ROOT_2_PI
    ),
    "vonmises": StandardForm(
        {"kappa": NOT_NEGATIVE},
        lambda z, kappa: kappa * applied("cos", z) - (log(2 * PI) + applied("log_i0", kappa)),
        is_angle=True,
    ),
    "weibull_min": StandardForm(
        {"c": POSITIVE}, lambda z, c: (c - 1) * log(z) - z**c + log(c), low=0
    ),
}
"""By SciPy's name, and with SciPy's names for the shapes."""


@attrs.frozen(eq=False)
class ByFormula(OutputDistribution):
    """A distribution whose tail bound is to be derived from its formula."""


@attrs.frozen(eq=False)
class _FromTable(ByFormula):
    """A family of ``STANDARD_FORMS``. It holds the name and not the form, so that it pickles."""

    scipy_name: str
    shapes: tuple[Parameter, ...]

    @property
    def name(self) -> str:
        return f"scipy.stats.{self.scipy_name}"

    @property
    def standard(self) -> StandardForm:
        return STANDARD_FORMS[self.scipy_name]

    def parameters(self) -> list[tuple[str, Domain, Parameter]]:
        pairs = zip(self.standard.shapes.items(), self.shapes, strict=True)
        return [(name, domain, value) for (name, domain), value in pairs]

    def with_values(self, values: Iterable[Parameter]) -> Self:
        return self._copy_with(shapes=tuple(values))

    def family(self) -> tuple[object, ...]:
        return type(self), self.scipy_name


@attrs.frozen(eq=False)
class _Shifted(ByFormula):
    """The output of ``inner``, moved by ``loc``. A density is first stretched by ``scale``."""

    inner: OutputDistribution
    placing: tuple[Parameter, ...]

    @abc.abstractmethod
    def _domains(self) -> dict[str, Domain]:
        """The names and the domains of ``placing``."""

    @property
    def name(self) -> str:
        return self.inner.name

    def parameters(self) -> list[tuple[str, Domain, Parameter]]:
        pairs = zip(self._domains().items(), self.placing, strict=True)
        return [
            *((name, domain, value) for (name, domain), value in pairs),
            *self.inner.parameters(),
        ]

    def with_values(self, values: Iterable[Parameter]) -> Self:
        values, count = list(values), len(self.placing)
        return type(self)(self.inner.with_values(values[count:]), tuple(values[:count]))

    def family(self) -> tuple[object, ...]:
        return type(self), self.inner.family()


class StandardCount(_FromTable):
    __slots__ = ()

    def _last(self) -> int | None:
        """The position among the shapes of the greatest output."""
        return list(self.standard.shapes).index(self.standard.high) if self.standard.high else None

    def n_outputs(self, intervals: Callable[[], ArbIntervals]) -> int | None:
        if (last := self._last()) is None:
            return None
        return int(min(upper_float(intervals()[last].high), 1e18)) + 1

    def log_W(self, y: Expression) -> Expression:
        log_W = self.standard.log(y, *self.shapes)
        if (last := self._last()) is not None:
            log_W = applied("if<=", y, self.shapes[last], log_W, -math.inf)
        return (
            applied("if<=", self.standard.low, y, log_W, -math.inf) if self.standard.low else log_W
        )


class ShiftedCount(_Shifted):
    __slots__ = ()

    def _domains(self) -> dict[str, Domain]:
        return {"loc": Domain("a whole number of at least 0", 0, whole=True)}

    def n_outputs(self, intervals: Callable[[], ArbIntervals]) -> int | None:
        count = self.inner.n_outputs(lambda: intervals()[1:])
        return count and count + int(min(upper_float(intervals()[0].high), 1e18))

    def log_W(self, y: Expression) -> Expression:
        (loc,) = self.placing
        log_W = log_probability(self.inner, y - loc)
        return log_W if node_of(loc) is ZERO else applied("if<=", loc, y, log_W, -math.inf)


class _DensityByFormula(RealDistribution):
    __slots__ = ()

    def tails(self, y: Expression) -> Tails:
        raise ChannelError(
            f"{self.name} cannot be quantized, because we have only the formula of its density. Use"
            " that, or write the bins' probabilities yourself."
        )

    # No bound is known for all members of the family, so these claim nothing.

    def tail(self, intervals: ArbIntervals, M: int, k: arb) -> arb:
        return INFINITY

    def log_height(self) -> None:
        return None

    def mean_log_size(self) -> Expression:
        return applied("neg", -math.inf)

    def spread(self, intervals: ArbIntervals) -> arb:
        return INFINITY


class StandardDensity(_FromTable, _DensityByFormula):
    """Its formula holds on its outputs. ``ShiftedDensity`` makes it 0 elsewhere."""

    __slots__ = ()

    def log_density(self, t: Expression) -> Expression:
        return self.standard.log(t, *self.shapes)


class ShiftedDensity(_Shifted, _DensityByFormula):
    __slots__ = ()

    def _domains(self) -> dict[str, Domain]:
        return {"loc": REAL, "scale": POSITIVE}

    def log_density(self, t: Expression) -> Expression:
        inner, (loc, scale) = cast(RealDistribution, self.inner), self.placing
        log_W = inner.log_W((t - loc) / scale) - log(scale)
        form = inner.standard if isinstance(inner, StandardDensity) else None
        if form is not None and form.is_angle:
            return applied("if<=", abs(t), PI * scale, log_W, -math.inf)
        if inner.variable is Variable.LOGIT:
            log_W = applied("if<", t, loc + scale, log_W, -math.inf)
        is_positive = inner.variable is not Variable.OUTPUT or (form is not None and form.low == 0)
        return applied("if<", loc, t, log_W, -math.inf) if is_positive else log_W


def has_formula_part(distribution: OutputDistribution) -> bool:
    """Whether one of its parts has nothing but its formula."""
    return any(issubclass(kind, ByFormula) for kind in distribution.classes())


def count_shifts(distribution: OutputDistribution) -> int:
    """How many of its parts are shifted copies."""
    return sum(issubclass(kind, _Shifted) for kind in distribution.classes())


def readings(distribution: OutputDistribution) -> tuple[str, ...]:
    """A sentence for each family in it that can be meant in two ways, on the one that was taken."""
    angles = (name for name, form in STANDARD_FORMS.items() if form.is_angle)
    return tuple(
        f"The output of scipy.stats.{name} is taken to be an angle from -pi to pi, times its scale."
        " So loc turns the density around the circle, and does not move its ends."
        for name in angles
        if name in flat_family(distribution)
    )
