"""The entry ``formula``: a user's law, as the formula that was recorded from their code.

The form ``log`` is one formula in ``x`` and ``y`` for ``log W(y|x)``. The form ``row`` has a
formula in ``x`` for each output, or for each below the cut ``M`` if they are infinitely many. That
the rows are distributions, and that ``tail`` bounds ``R_1(M)``, are premises of the claim.
"""

from fractions import Fraction

from channelkit.alphabets import Interval
from channelkit.common.options import MAX_OUTPUTS
from channelkit.errors import CertificateError
from channelkit.formula.graph.printing import Formula, roots_of
from channelkit.proof.file.fields import (
    as_inputs,
    as_interval,
    as_number,
    as_text,
    as_whole,
    json_of,
)
from channelkit.proof.file.formulas import read_formula, read_one_value, write_formula
from channelkit.proof.file.schema import Entry
from channelkit.statement.counts import RowFormula
from channelkit.statement.law import LOG_NAME
from channelkit.statement.user_laws import BareFormula, UserLaw


def read(entry: Entry, M: int) -> UserLaw:
    outputs: int | Interval | None = None
    if isinstance(entry["outputs"], dict):
        outputs = as_interval(entry["outputs"])
    elif entry["outputs"] is not None:
        outputs = as_whole(entry["outputs"], "outputs", 1, MAX_OUTPUTS)
    if is_log := entry["form"] == "log":
        formula = Formula([LOG_NAME], [read_one_value(entry["formula"], ("x", "y"))])
    else:
        row = read_formula(entry["formula"])
        if entry["form"] != "row" or len(row) != (outputs or M):
            raise CertificateError(
                'The form must be "log", or "row" with one value for each output.'
            )
        formula = Formula(list(RowFormula(row).definitions()), row)
    description = as_text(entry["description"], "The channel's description")
    inputs, tail = as_inputs(entry["inputs"]), Fraction(as_number(entry["tail"], "tail"))
    return BareFormula(description, inputs, outputs, formula, is_log, M, tail).law()


def write(law: UserLaw, M: int) -> Entry:
    """The law's entry. A law that has no formula is only named, as ``custom``."""
    if (bare := BareFormula.of(law, M)) is None:
        return {"kind": "custom", "description": law.describe()}
    return {
        "kind": "formula",
        "description": bare.description,
        "inputs": json_of(bare.inputs),
        "outputs": json_of(bare.outputs),
        "form": "log" if bare.is_log else "row",
        "formula": write_formula(roots_of(bare.formula)),
        "tail": json_of(bare.tail),
    }
