"""What :func:`channelkit.leak_test` returns."""

import attrs

from channelkit.common.display import html_fields
from channelkit.estimation.leaks.views import Difference

_USUAL_LEVEL = 0.05
_IN_WORDS = {
    "shift": "a shift",
    "spread": "a change of spread",
    "shape": "a change in the shape of the distribution",
}


@attrs.frozen(eq=False, repr=False, kw_only=True)
class LeakTest:
    """An exact test of the claim that the outputs do not depend on the input.

    Attributes:
        p_value: If the claim is true, the chance of a p-value of ``a`` or less is at most ``a``.
            It is never below ``1 / (shuffles + 1)``.
        column: The output column with the strongest evidence: its name, or its position from 0.
            ``None`` if no shuffle changed anything. It means little unless ``p_value`` is small.
        difference: ``"shift"``, ``"spread"`` or ``"shape"``: how the inputs differ most in that
            column. For labels it is always ``"shape"``. It is a description, with no guarantee.
        shuffles: How many shuffles the data were compared with.
        samples: How many samples took part.
        blocks: How many blocks took part, or ``None`` if all samples were shuffled together.
        assumptions: What the test takes on trust, and what it left out, in words.
        warnings: The text of each :class:`SamplingWarning` that was raised.
    """

    p_value: float
    column: str | int | None
    difference: Difference | None
    shuffles: int
    samples: int
    blocks: int | None
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    _place: str = ""
    _detail: str = ""
    _obstacle: str = ""

    @property
    def inconclusive(self) -> bool:
        """Whether the samples give the test next to nothing to compare.

        A large p-value then says nothing at all, and ``warnings`` says why. A small one counts.
        """
        return bool(self._obstacle)

    def as_dict(self) -> dict[str, object]:
        """The attributes as plain values, as they stand under ``leak_test`` in the JSON."""
        return {
            "p_value": self.p_value,
            "inconclusive": self.inconclusive,
            "column": self.column,
            "difference": self.difference,
            "shuffles": self.shuffles,
            "samples": self.samples,
            "blocks": self.blocks,
            "assumptions": list(self.assumptions),
            "warnings": list(self.warnings),
        }

    def _repr_html_(self) -> str:
        return html_fields("Test for a leak", self.as_dict())

    def _figure(self) -> str:
        text = f"p = {self.p_value:.3g}"
        if self.p_value * (self.shuffles + 1) < 1.5:
            text += f", the least that {self.shuffles:,} shuffles can give"
        return text

    def _evidence(self) -> str:
        """The strongest difference, and its column if there are several."""
        if self.difference is None:
            return "none"
        words = self._detail or _IN_WORDS[self.difference]
        return words + (f" in {self._place}" if self._place else "")

    def __repr__(self) -> str:
        return f"<LeakTest: p = {self.p_value:.3g}{', inconclusive' * self._says_nothing()}>"

    def _says_nothing(self) -> bool:
        return self.inconclusive and self.p_value > _USUAL_LEVEL

    def __str__(self) -> str:
        if self._says_nothing():
            verdict = f"The test for a leak can see nothing: {self._obstacle}."
            return "\n".join([verdict, *self.assumptions])
        lines = [
            f"The test for a leak gives {self._figure()}.",
            f"The strongest difference between the inputs is {self._evidence()}.",
        ]
        return "\n".join([*lines[: 1 + (self.difference is not None)], *self.assumptions])
