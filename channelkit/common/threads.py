"""The number of threads that BLAS uses."""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any


@functools.cache
def _pools() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


_THREADS_LOCK = threading.Lock()


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Run BLAS on one thread, which is several times faster for small factorizations."""
    if not _THREADS_LOCK.acquire(blocking=False):  # Another solve has set it, and will restore it.
        yield
        return
    saved = [(pool, pool.get_num_threads()) for pool in _pools()]
    try:
        for pool, _ in saved:
            pool.set_num_threads(1)
        yield
    finally:
        for pool, threads in saved:
            pool.set_num_threads(threads)
        _THREADS_LOCK.release()
