"""``channelkit sweep``."""

import contextlib
import csv
import functools
import io
import json
import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from fractions import Fraction
from typing import Any

import numpy as np

from channelkit.channels.families.gaussian import PowerWarning
from channelkit.cli import constellation, fading, output, rates, subject
from channelkit.cli.arguments import Exit
from channelkit.cli.family_flags import family_parameters, listed
from channelkit.cli.workers import executor_for
from channelkit.common.arrays import Vector
from channelkit.common.options import whole_number
from channelkit.common.writing import growing
from channelkit.errors import ChannelError, ConvergenceWarning
from channelkit.formula.exact import parameter
from channelkit.modulation.labels import bits_of
from channelkit.solving.information import Information
from channelkit.solving.result import Result
from channelkit.solving.sweeps import Failure, run_jobs

MAX_VALUES = 100_000

_COLUMNS = ["lower", "upper", "gap", "unit", "converged", "input", "error"]
_MOST_LISTED = 50

Outcome = Result | Information | Failure


def run(arguments: Namespace) -> int:
    workers = whole_number(arguments.jobs, "--jobs", 1, 1024)
    output.check_target(arguments.output, arguments.source)
    figure = output.new_figure(arguments.plot, arguments.source, panels=1)
    name, values = arguments.vary.replace("-", "_"), _values(arguments)
    actual = [_from_db(value) if arguments.db else value for value in values]
    arguments = constellation.with_file_read(arguments)
    tol, labels = constellation.width_asked(arguments, 1e-9, 1e-4), constellation.labels(arguments)
    asked = rates.Fixed(labels, arguments.probabilities, tol, arguments.unit)
    variants = _variants(arguments, name, actual)
    with subject.remark_on_power():
        solve = _planned(variants, asked)
    outcomes, short = [], 0
    with (
        _writer(arguments.output) as write,
        executor_for(min(workers, len(variants))) as executor,
        _counter(len(variants)) as counter,
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", ConvergenceWarning)  # Each line says whether it converged.
        table = _Table(arguments, write)
        for value, number, outcome in zip(values, actual, solve(executor), strict=True):
            place = ({f"{name}_db": _plain(value)} if arguments.db else {}) | {name: _plain(number)}
            if counter is not None:
                counter.clear()
            data = outcome.as_dict()
            table.write(place, data, outcome)
            short += not data["converged"]
            outcomes.append(outcome)
            if counter is not None:
                counter.set_postfix_str(
                    "failed" if isinstance(outcome, Failure) else f"gap {outcome.gap:.1e}", False
                )
                counter.update()
    if figure is not None:
        if name == "snr_db" and (curve := _as_curve(variants[0], actual)) is not None:
            rates.draw_curves(figure, *curve, asked, fading.law_of(arguments))
        else:
            from channelkit import plot

            xlabel = "SNR (dB)" if name == "snr_db" else arguments.vary + " (dB)" * arguments.db
            plot.curve(map(float, values), outcomes, figure.axes[0], xlabel=xlabel)
        output.save_figure(figure, arguments.plot)
    for text in rates.power_remarks(outcomes):
        print(f"channelkit: {text}", file=sys.stderr)
    if short:
        print(
            f"channelkit: {short} of {len(outcomes)} values failed or did not converge.",
            file=sys.stderr,
        )
    return Exit.FELL_SHORT if short else Exit.OK


def _values(arguments: Namespace) -> list[Fraction]:
    if (arguments.range is None) == (arguments.values is None):
        raise ChannelError("Give the values either as --range FROM:TO[:STEP] or as --values.")
    if arguments.values is not None:
        return [Fraction(parameter(word, "A value")) for word in listed(arguments.values) or [""]]
    parts = [Fraction(parameter(word, "A part of --range")) for word in arguments.range.split(":")]
    start, stop, step = [*parts, Fraction(1), Fraction(1)][:3]
    if len(parts) not in (2, 3) or step == 0 or (stop - start) / step < 0:
        raise ChannelError(
            "--range must be FROM:TO[:STEP], with a step that leads from one to the other."
        )
    count = whole_number((stop - start) // step + 1, "The number of values", 1, MAX_VALUES)
    return [start + i * step for i in range(count)]


def _from_db(value: Fraction) -> Any:
    if abs(value) > 3000:
        raise ChannelError(f"{float(value):g} dB is out of the range of float64.")
    return 10 ** (float(value) / 10)


def _plain(value: Any) -> int | float:
    return int(value) if value == int(value) and abs(value) < 2**53 else float(value)


def _in_model(arguments: Namespace, name: str) -> bool:
    """Whether the model has a parameter of this name, other than as a keyword."""
    return re.search(rf"\b{name}\b(?!\s*=[^=])", arguments.model) is not None


def _variants(arguments: Namespace, name: str, values: list[Any]) -> list[Namespace]:
    """The arguments once for each value."""
    if name == "budget":  # It belongs to the last --cost.
        settings: list[Any] = [[*(arguments.budget or []), value] for value in values]
    elif arguments.model is not None and (
        name not in ("mean", "power") or _in_model(arguments, name)
    ):
        name, settings = "set", [[*(arguments.set or []), (name, "=", value)] for value in values]
    elif name not in ("mean", "power", *family_parameters()) or name == "thresholds":
        known = ", ".join(sorted({*family_parameters()} - {"thresholds"})).replace("_", "-")
        raise ChannelError(f"--vary takes {known}, mean, power or budget, not {arguments.vary}.")
    elif getattr(arguments, name) is not None:
        raise ChannelError(
            f"--{arguments.vary} is the parameter that varies, so leave its value out."
        )
    else:
        settings = values
    return [Namespace(**vars(arguments) | {name: setting}) for setting in settings]


def _planned(
    variants: list[Namespace], asked: rates.Fixed
) -> Callable[[Executor | None], Iterable[Outcome]]:
    """What gives the outcomes. Every channel is built first, so that a mistake costs no work."""
    first = variants[0]
    if fading.needs_no_channel(first):
        rate_of = fading.RatesOfPoints(first, asked.labels, asked.tol)
        for each in variants:
            rate_of.check(each)

        def quietly(each: Namespace) -> Information:
            with warnings.catch_warnings(action="ignore", category=PowerWarning):
                return rate_of(each)

        # The values share their work, so they stay in this process.
        return lambda executor: rates.attempted(quietly, variants, None)
    shared = subject.channel(first) if subject.names_file(first) else None
    jobs = [
        (shared or subject.channel(each, says_how=each is first), subject.constraints(each))
        for each in variants
    ]
    if not rates.is_fixed(first):
        options = asked.tol, asked.unit, first.max_seconds, None
        return lambda executor: run_jobs(jobs, executor, None, options)
    rates.check_fixed(jobs[0], first)
    if asked.labels is not None:  # Faulty labels are bad input, and not a failure of each value.
        bits_of(jobs[0][0], asked.labels)
    rate = functools.partial(rates.fixed_rate, asked=asked)
    return functools.partial(rates.attempted, rate, [channel for channel, _ in jobs])


def _as_curve(arguments: Namespace, values: list[Any]) -> tuple[object, Vector] | None:
    """For a constellation's rates against ``--snr-db``, its points and the SNRs that they have."""
    if not rates.is_fixed(arguments):
        return None
    with warnings.catch_warnings(action="ignore", category=PowerWarning):
        points = constellation.points_of(arguments, "--plot")
    if not 0 < (power := constellation.mean_power(points, arguments.probabilities)) < np.inf:
        return None
    return points, np.array(values, dtype=float) + 10 * np.log10(power)


def _counter(total: int) -> Any:
    return (
        output.bar(total=total, unit=" values") if sys.stderr.isatty() else contextlib.nullcontext()
    )


def _writer(path: str | None) -> contextlib.AbstractContextManager[Callable[[str], None]]:
    if path is None:
        return contextlib.nullcontext(functools.partial(print, end="", flush=True))
    return growing(path)


class _Table:
    """Writes one whole line for each outcome."""

    def __init__(self, arguments: Namespace, write: Callable[[str], None]) -> None:
        self._write, self._started = write, False
        named = (arguments.output or "").lower().endswith((".jsonl", ".json", ".ndjson"))
        self._json = arguments.format == "jsonl" or (arguments.format is None and named)

    def write(self, place: dict[str, Any], data: dict[str, Any], outcome: Outcome) -> None:
        text = json.dumps(place | data) + "\n" if self._json else self._csv(place, data, outcome)
        self._write(text)
        self._started = True

    def _csv(self, place: dict[str, Any], data: dict[str, Any], outcome: Outcome) -> str:
        if isinstance(outcome, Result):
            masses = sorted(outcome.input.as_dict().items(), key=lambda item: -item[1])
            listed = [
                f"{x:.9g} = {p:.6g}" if isinstance(x, float | complex) else f"{x} = {p:.6g}"
                for x, p in masses
                if p > 1e-7
            ]
            data = data | {
                "input": " | ".join(listed[:_MOST_LISTED] + ["..."] * (len(listed) > _MOST_LISTED))
            }
        buffer = io.StringIO()
        writer = csv.writer(buffer, quoting=csv.QUOTE_MINIMAL, lineterminator="\n")
        if not self._started:
            writer.writerow([*place, *_COLUMNS])
        writer.writerow([*place.values(), *(_as_text(data.get(column, "")) for column in _COLUMNS)])
        return buffer.getvalue()


def _as_text(cell: Any) -> Any:
    """Keep a spreadsheet from running text as a formula, also one that splits at semicolons."""
    if not isinstance(cell, str):
        return cell
    printable = "".join(c if c.isprintable() else " " for c in cell)
    return re.sub(r"(^|;)(?=[\s\"]*[=+\-@])", r"\1'", printable)
