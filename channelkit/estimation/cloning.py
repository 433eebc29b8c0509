"""Copies of a user's classifier that remember no samples, or an error if there are none.

A copy that was fitted before may have seen the samples on which it will be scored, and would then
find a leak in pure noise. No check can see every kind of memory; these see the usual ones.
"""

import copy
import functools
import inspect
import types
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from channelkit.common.arrays import Vector
from channelkit.errors import ChannelError

_TELLING_VALUES = 20  # A classifier that holds this many real outputs has been shown them.


def fresh_copy(model: Any, rng: np.random.Generator) -> Any:
    """An unfitted copy, whose chance follows our seed."""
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
