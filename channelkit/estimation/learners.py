"""Learners, which fit decoders to training samples: the built-in models, or a user's classifier.

Each fit of a user's classifier starts from a fresh copy. A copy that was fitted before may have
seen the samples on which it will be scored, and would then find a leak in pure noise. The second
half of this file makes the copies, and refuses a classifier whose copies remember samples. No check
can see every kind of memory; these see the usual ones.
"""

import copy
import functools
import inspect
import types
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channelkit.common.arrays import Vector
from channelkit.errors import ChannelError
from channelkit.estimation.betting import Decoder, Likelihoods
from channelkit.estimation.columns import OutputColumn, Scale
from channelkit.estimation.decoders import CountDecoder, smooth_decoders
from channelkit.estimation.measurements import Measurements
from channelkit.estimation.tally import Matrix, Tally, even_edges
from channelkit.formula.exact import shorten

_MOST_TRAINED_ON = 10**6
_TELLING_VALUES = 20  # A classifier that holds this many real outputs has been shown them.


def _lines_for_dense_answers(inputs: int) -> int:
    return max(2**20 // inputs, 2**13)


class BuiltIn:
    """Tables of counts and polynomial models, as far as each suits the data."""

    overfits_little = True

    def __init__(self, columns: tuple[OutputColumn, ...], sizes: Vector) -> None:
        self._ordered = [column.kind is not Scale.LABELS for column in columns]
        inputs, single = len(sizes), len(columns) == 1
        self._smooth = self._ordered != [False] and inputs <= (2**14 if single else 2**8)
        self.lines = _lines_for_dense_answers(inputs) if self._smooth and not single else 2**17
        self._exact = all(column.kind is not Scale.REALS for column in columns)
        # A grid needs a few samples of each input in a cell, or else many inputs to tell apart.
        room, sides = int(sizes.sum()) // min(4 * inputs, 32), sum(self._ordered)
        grids = (16, 128, 2048) if single else (2, 4, 8, 32)
        self._grids = [bins for bins in grids if sides and bins**sides <= max(room, 16)]
        if not (self._grids or self._smooth):
            self._grids = [2]

    def fit(self, samples: Tally, rng: np.random.Generator) -> dict[str, Decoder]:
        found: dict[str, Decoder] = {}
        if self._exact:
            found["a table of counts"] = CountDecoder(samples, [None] * len(self._ordered))
        if self._smooth:
            found.update(smooth_decoders(samples, self._ordered, rng))
        for bins in self._grids:
            edges = [
                even_edges(column, samples.counts, bins) if ordered else None
                for column, ordered in zip(samples.y.T, self._ordered, strict=True)
            ]
            found[f"a table of counts in {bins} bins a column"] = CountDecoder(samples, edges)
            if all(inner is None or len(inner) < bins / 2 for inner in edges):
                break  # The values are too few for finer bins to differ.
        return found


class Classifier:
    """Fresh copies of a classifier in the style of scikit-learn."""

    overfits_little = False

    def __init__(self, model: Any, data: Measurements) -> None:
        answers = hasattr(model, "predict_proba") or hasattr(model, "predict")
        if isinstance(model, type) or not (hasattr(model, "fit") and answers):
            raise ChannelError(
                "The decoder must be an object with the methods fit and either predict_proba or"
                f" predict, not {shorten(repr(model))}."
            )
        check_forgets(model, data.tally.y[:, 0])
        labels, inputs = data.input_labels, data.tally.inputs
        # Classifiers take integers and text for classes, but a float for a target of regression.
        plain = labels is not None and set(map(type, labels)) in ({int}, {str})
        self._classes = np.array(labels) if plain else np.arange(inputs)
        if self._classes.dtype.kind not in "iU" or len(np.unique(self._classes)) < inputs:
            self._classes = np.arange(inputs)
        self._model, self._name = model, type(model).__name__
        self.lines = _lines_for_dense_answers(inputs)
        self._failures: list[str] = []
        self._learned = False

    def fit(self, samples: Tally, rng: np.random.Generator) -> dict[str, Decoder]:
        counts = samples.counts.astype(np.int64)
        counts = rng.binomial(counts, min(1, _MOST_TRAINED_ON / counts.sum()))
        lines = rng.permutation(np.repeat(np.arange(len(samples)), counts))
        x, model = samples.x[lines], fresh_copy(self._model, rng)
        decoder = functools.partial(self._decode, model, np.bincount(x, minlength=samples.inputs))
        try:
            model.fit(samples.y[lines], self._classes[x])
            decoder(samples.y[:2])  # Some classifiers report too few samples only in predicting.
        except ValueError as error:
            self._failures.append(f"{self._name} failed on {len(x):,} samples: {error}")
            self._learned = False
            return {}
        self._learned = True
        return {self._name: decoder}

    def remarks(self) -> list[str]:
        """What failed on the smaller sets of samples. A failure on the largest is an error."""
        if self._failures and not self._learned:
            raise ChannelError(f"The decoder {self._failures[-1]}")
        return [f"The lower bound is weaker, because {text}" for text in self._failures[-1:]]

    def _decode(self, model: Any, sizes: NDArray[np.intp], y: Matrix) -> Likelihoods:
        # The classifier gets sorted, distinct rows, as the order of the lines could reveal inputs.
        rows, cells = np.unique(y, axis=0, return_inverse=True)
        classes = np.asarray(getattr(model, "classes_", self._classes[sizes > 0]))
        if hasattr(model, "predict_proba"):
            chances = np.array(model.predict_proba(rows), dtype=float)
        else:
            chances = 1.0 * (np.reshape(model.predict(rows), (-1, 1)) == classes)
            if not chances.any(axis=1).all():
                raise ChannelError(
                    "Its predict must name one of the classes, as a classifier's does."
                )
        positions = {label: x for x, label in enumerate(self._classes.tolist())}
        inputs = [positions.get(label, -1) for label in classes.tolist()]
        if chances.shape != (len(rows), len(classes)) or -1 in inputs:
            raise ChannelError(
                f"The decoder must answer with one row for each of {len(rows):,} outputs and one"
                f" column for each class that it was given, but it gave the shape {chances.shape}"
                f" for the classes {shorten(str(classes.tolist()))}."
            )
        table = np.zeros((len(sizes), len(rows)))
        table[inputs] = _tidied(chances).T
        return Likelihoods.of(table * _inverse_shares(sizes)[:, None], cells.ravel())


def _tidied(chances: Matrix) -> Matrix:
    """Rows that sum to 1 or 0, with 0 for whatever was negative or not a number."""
    chances = np.clip(np.nan_to_num(chances), 0, 1e100)
    return chances / np.maximum(chances.sum(axis=1, keepdims=True), 1e-300)


def _inverse_shares(sizes: NDArray[np.intp]) -> Vector:
    return sizes.mean() / np.maximum(sizes, 1)


def fresh_copy(model: Any, rng: np.random.Generator) -> Any:
    """An unfitted copy, in which each ``random_state`` that was unset is drawn from ``rng``."""
    fresh = _checked_clone(model)
    if hasattr(fresh, "get_params") and hasattr(fresh, "set_params"):
        for name, value in fresh.get_params().items():
            if name.endswith("random_state") and value is None:
                fresh.set_params(**{name: int(rng.integers(2**31))})
    return fresh


def check_forgets(model: object, outputs: Vector) -> None:
    """Refuse a classifier whose copies would start with a fit, or with some of these outputs."""
    held = [np.empty(0)]
    for part in _parts(_checked_clone(model)):
        if isinstance(part, float) or (isinstance(part, np.ndarray) and part.dtype.kind == "f"):
            held.append(np.ravel(part))
    numbers = np.concatenate(held)
    # Round numbers may be there by chance, as the edges of bins are.
    numbers = numbers[np.abs(numbers) < 1e9]
    numbers = numbers[np.abs(numbers - numbers.round(4)) > 1e-9]
    if len(numbers) and len(np.intersect1d(numbers, outputs)) >= _TELLING_VALUES:
        raise _refusal(model, "it already holds outputs of these samples")


def _checked_clone(model: object) -> Any:
    try:
        fresh = _clone(model)
    except Exception as error:  # The code that failed is the user's, and may raise anything.
        raise _refusal(model, f"copying it failed ({error})") from error
    originals = {id(part): part for part in _parts(model)}
    for part in filter(_can_fit, _parts(fresh)):
        name = type(part).__name__
        if id(part) in originals:
            raise _refusal(model, f"its copies would share one {name}")
        if (sign := _sign_of_memory(part)) is not None:
            raise _refusal(model, f"a copy of {name} {sign}")
    return fresh


def _refusal(model: object, reason: str) -> ChannelError:
    return ChannelError(
        f"The decoder {type(model).__name__} cannot be cloned afresh: {reason}. What it remembers"
        " of the samples would look like a leak, so pass a classifier of which no part is fitted,"
        " frozen or prefit."
    )


def _clone(model: Any) -> Any:
    """By the conventions of scikit-learn where the object follows them, or else a deep copy."""
    if isinstance(model, type):
        return model
    if hasattr(model, "__sklearn_clone__"):
        return model.__sklearn_clone__()
    if type(model) in (list, tuple):
        return type(model)(map(_clone, model))
    if hasattr(model, "get_params"):
        takes_deep = "deep" in inspect.signature(model.get_params).parameters
        given = model.get_params(deep=False) if takes_deep else model.get_params()
        return type(model)(**{name: _clone(value) for name, value in given.items()})
    return copy.deepcopy(model)


def _can_fit(part: object) -> bool:
    return hasattr(part, "fit") and not isinstance(part, type | types.ModuleType)


def _sign_of_memory(part: Any) -> str | None:
    state = _attributes(part)
    if state.get("prefit") or (isinstance(state.get("cv"), str) and state["cv"] == "prefit"):
        return "is set to be prefit"
    if state.get("warm_start") and not hasattr(part, "get_params"):
        return "has a warm start, and no get_params from which to build a new one"
    # What was learnt has a name that ends in an underscore. A fixed rule may name its classes.
    for name, value in state.items():
        learnt = name.endswith("_") and not name.startswith("__") and name != "classes_"
        if learnt and not _is_blank(value) and name not in inspect.signature(type(part)).parameters:
            return f"is already fitted (it has {name})"
    # Transformers without a state call themselves fitted, and a pipeline answers for its last step.
    predicts = hasattr(part, "predict") or hasattr(part, "predict_proba")
    says = getattr(part, "__sklearn_is_fitted__", None)
    if predicts and "steps" not in state and says is not None and says():
        return "says that it is fitted"
    return None


def _is_blank(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return not value.any()
    if isinstance(value, list | tuple | set | dict | str | int | float):
        return not value
    return value is None


def _parts(model: object) -> Iterator[object]:
    """The object and all that it holds, however deeply."""
    waiting, met = [model], {}
    while waiting:
        part = waiting.pop()
        if id(part) not in met:
            met[id(part)] = part  # Kept alive, so that no other object gets its id.
            yield part
            waiting += _held_by(part)


def _held_by(part: object) -> list[object]:
    if isinstance(part, Mapping):
        return [*part.keys(), *part.values()]
    if isinstance(part, list | tuple | set | frozenset):
        return list(part)
    if isinstance(part, np.ndarray):
        return part.ravel().tolist() if part.dtype == object else []
    if isinstance(part, types.MethodType):
        return [part.__self__]
    if isinstance(part, functools.partial):
        return [part.func, part.args, part.keywords]
    if isinstance(part, types.FunctionType):  # Copies share a function, and the models it names.
        names = inspect.getclosurevars(part)
        named = [*names.nonlocals.values(), *names.globals.values(), *(part.__defaults__ or ())]
        return [value for value in named if _can_fit(getattr(value, "__self__", value))]
    if isinstance(part, type | types.ModuleType):
        return []
    return list(_attributes(part).values())


def _attributes(part: object) -> dict[str, Any]:
    """What an object stores, in its dictionary or in slots."""
    found = dict(getattr(part, "__dict__", {}))
    for kind in type(part).__mro__:
        if "__slots__" in vars(kind):
            for name, member in vars(kind).items():
                if isinstance(member, types.MemberDescriptorType) and hasattr(part, name):
                    found[name] = getattr(part, name)
    return found
