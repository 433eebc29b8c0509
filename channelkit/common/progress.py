"""Progress bars for work that may take long."""

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

_Item = TypeVar("_Item")


@contextlib.contextmanager
def counting(total: int, unit: str, wanted: bool | None) -> Iterator[Callable[[int], object]]:
    """Gives a function that takes how many more steps are done.

    Unless ``wanted`` says otherwise, a bar shows them on a terminal once half a second has passed.
    """
    if not (sys.stderr and sys.stderr.isatty() if wanted is None else wanted):
        yield lambda steps: None
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=unit, delay=0 if wanted else 0.5, leave=False) as bar:
        yield bar.update


def with_progress(
    items: Iterable[_Item], total: int, unit: str, wanted: bool | None
) -> Iterator[_Item]:
    """The items one by one. Each is counted once it has been dealt with."""
    with counting(total, unit, wanted) as count:
        for item in items:
            yield item
            count(1)
