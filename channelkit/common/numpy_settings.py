"""NumPy's settings while channelkit works: floating-point errors, and the threads of BLAS."""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeVar

import numpy as np

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")
_limiting = threading.Lock()


def default_float_errors(function: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
    """Run under NumPy's defaults. Underflow is routine here, whatever the caller makes of it."""

    @functools.wraps(function)
    def wrapped(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Value:
        with np.errstate(all="warn", under="ignore"):
            return function(*arguments, **options)

    return wrapped


def _new_lock() -> None:
    """The thread that held the lock at a fork does not exist in the child."""
    global _limiting
    _limiting = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_lock)


@functools.cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Run BLAS on one thread, which is several times faster for small factorizations."""
    lock = _limiting
    single = all(pool.get_num_threads() == 1 for pool in _blas().lib_controllers)
    if single or not lock.acquire(blocking=False):  # Or another solve has set it, and restores it.
        yield
        return
    try:
        # A thread that sets a limit owns it from then on. Only leaving this context hands it back.
        with _blas().limit(limits=1):
            yield
    finally:
        lock.release()
