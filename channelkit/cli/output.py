"""What the commands show: progress and pictures."""

import contextlib
import io
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from channelkit.common.extras import optional_import
from channelkit.common.writing import replacing
from channelkit.errors import ChannelError
from channelkit.formula.exact import shorten
from channelkit.search.outcome import Progress
from channelkit.search.run import Callback


def bar(**options: Any) -> Any:
    """A progress bar that appears once the work has taken half a second."""
    from tqdm import tqdm

    return tqdm(**{"file": sys.stderr, "delay": 0.5, "leave": False, "miniters": 0} | options)


@contextlib.contextmanager
def progress(tol: float, unit: str) -> Iterator[Callback | None]:
    """A callback that shows the digits gained and the gap; ``None`` unless there is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    with bar(total=1.0, bar_format="{bar:30} {elapsed} {desc}") as shown:

        def show(state: Progress) -> None:
            share = math.log(min(max(state.gap, tol), 1.0)) / math.log(min(tol, 0.1))
            shown.set_description_str(
                f"iteration {state.iteration:,}, gap {state.gap:.1e} {unit}", False
            )
            shown.update(share - shown.n)

        yield show


def check_target(path: str | None, source: str) -> None:
    """Refuse, before any work, a file that could not be written or that is the input."""
    if path is None:
        return
    if not Path(path).resolve().parent.is_dir() or os.path.isdir(path):
        raise ChannelError(f"Cannot write {path}: it must name a file in a folder that exists.")
    if os.path.isfile(path) and os.path.exists(source) and os.path.samefile(path, source):
        raise ChannelError(f"Writing {path} would overwrite the input.")


def new_figure(path: str | None, source: str, panels: int) -> Any:
    """An empty figure for ``--plot``, made early so that a mistake costs no work."""
    if path is None:
        return None
    check_target(path, source)
    figure = optional_import("matplotlib.figure", "plot", "--plot").Figure(
        figsize=(6 * panels, 4.2), layout="constrained"
    )
    if Path(path).suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise ChannelError(f"Cannot tell the picture format of {path}; name it .png, .svg or .pdf.")
    figure.subplots(1, panels)
    if path.lower().endswith(".pgf"):  # It needs TeX, which may not be installed.
        _render(figure, path)
    return figure


def _render(figure: Any, path: str) -> bytes:
    picture = io.BytesIO()
    try:
        figure.savefig(picture, dpi=150, format=Path(path).suffix[1:].lower())
    except Exception as error:  # Each backend has errors of its own.
        cause = shorten(" ".join(str(error).split()).rstrip("."), 160)
        raise ChannelError(f"Cannot draw {path}: {cause}; try .png, .svg or .pdf.") from error
    return picture.getvalue()


def save_figure(figure: Any, path: str) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(_render(figure, path))
