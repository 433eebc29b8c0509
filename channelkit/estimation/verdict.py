"""One answer from the test and the interval: whether there is a leak, and how large it can be."""

import attrs

from channelkit.estimation.leaks.result import LeakTest
from channelkit.estimation.result import Estimate

_ACROSS_BLOCKS = (
    "The interval ignores the blocks: it is for one output whose block is not known, and comparing"
    " the outputs within a block may reveal more."
)


def level_for(confidence: float) -> float:
    """The significance level: the p-value up to which the test counts as finding a leak.

    It is rounded to nine digits, because in floats ``1 - 0.9`` is less than a p-value of 0.1.
    """
    return float(f"{1 - confidence:.9g}")


@attrs.frozen(eq=False)
class Verdict:
    """An estimate, and the test of the same samples unless that was left out."""

    estimate: Estimate
    test: LeakTest | None

    @property
    def leak_found(self) -> bool:
        """With blocks only the test counts, as differences between blocks can lift the interval."""
        if self.test is None:
            return bool(self.estimate.leak_shown)
        return self._finds(self.test) or bool(self.estimate.leak_shown and self.test.blocks is None)

    @property
    def warnings(self) -> list[str]:
        found = list(self.estimate.warnings)
        if self.test is None:
            return found
        found += [text for text in self.test.warnings if text not in found]
        if 1 / (self.test.shuffles + 1) > level_for(self.estimate.confidence):
            found.append(
                f"With {self.test.shuffles:,} shuffles the test cannot find a leak at this"
                " confidence; raise --test-shuffles."
            )
        return found

    def as_dict(self) -> dict[str, object]:
        return self.estimate.as_dict() | {
            "warnings": self.warnings,
            "leak_found": self.leak_found,
            "leak_test": None if self.test is None else self.test.as_dict(),
        }

    def _finds(self, test: LeakTest) -> bool:
        return test.p_value <= level_for(self.estimate.confidence)

    def _whether(self, test: LeakTest) -> str:
        where = "" if test.blocks is None else " within the blocks"
        if self._finds(test):
            return f"A leak is found{where}: {test._evidence()} ({test._figure()})."
        if self.leak_found:
            return f"A leak is found by the interval, though the test misses it ({test._figure()})."
        if test.inconclusive:
            return f"The test can see nothing, and gives no verdict: {test._obstacle}."
        return f"No leak is found{where} ({test._figure()}). That does not prove there is none."

    def _how_much(self) -> str:
        found = self.estimate
        lower, upper = found._ends()
        sure = f"{found.unit} a sample, with {100 * found.confidence:.12g}% confidence."
        opening, caveats = self._scope()
        if self.leak_found and found.leak_shown:
            text = f"it carries between {lower} and {upper} {sure}"
        elif self.leak_found:
            text = f"it carries at most {upper} {sure}"
            caveats = caveats or ["A lower bound above 0 needs more samples."]
        else:
            text = f"any leak carries at most {upper} {sure}"
            if found.leak_shown:
                caveats.append(
                    "The lower bound is above 0, which differences between blocks can cause."
                )
        text = ", ".join([*opening, text])
        return " ".join([text[0].upper() + text[1:], *caveats])

    def _scope(self) -> tuple[list[str], list[str]]:
        """What the interval is about, if that is not all that an observer has, and what follows."""
        opening, caveats = [], []
        if self.estimate._is_binned:
            opening.append("in the binned outputs")
            caveats.append("The outputs before binning may carry more.")
        if self.test is not None and self.test.blocks is not None:
            opening.append("for one sample without its pair or block")
            caveats.append("A whole pair or block may reveal more.")
        return opening, caveats

    @property
    def title(self) -> str:
        """The verdict in a few words."""
        if self.leak_found:
            return "A leak is found"
        is_blind = self.test is not None and self.test.inconclusive
        return "The test can see nothing" if is_blind else "No leak is found"

    def __str__(self) -> str:
        if self.test is None:
            return str(self.estimate)
        notes = [text for text in self.test.assumptions if text not in self.estimate.assumptions]
        if self.test.blocks is not None:
            notes.append(_ACROSS_BLOCKS)
        details = self.estimate._lines(with_verdict=False)
        return "\n".join([self._whether(self.test), self._how_much(), "", *details, *notes])
