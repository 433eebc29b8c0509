"""NumPy's handling of floating-point events while channelkit works."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import numpy as np

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")


def default_float_errors(function: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
    """Run under NumPy's defaults. Underflow is routine here, whatever the caller makes of it."""

    @functools.wraps(function)
    def wrapped(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Value:
        with np.errstate(all="warn", under="ignore"):
            return function(*arguments, **options)

    return wrapped
