"""The ``channelkit`` command. Nothing heavy is imported until the arguments have been parsed.

``arguments``, ``file_flags`` and ``family_flags`` define the flags. Each subcommand has a module of
its name with a function ``run``: ``capacity``, ``certify``, ``estimate``, ``snr``, ``sweep`` and
``verify``. ``subject``, ``model`` and ``constellation`` build the channel from the arguments,
and ``fading`` gives the rates that need none.
``rates`` serves ``--uniform`` and ``--bitwise``, ``output`` shows progress and pictures, and
``workers`` serves ``--jobs``.
"""

import importlib
import os
import sys
import warnings
from collections.abc import Sequence

from channelkit.cli.arguments import Exit, parse
from channelkit.cli.file_flags import with_file_apart
from channelkit.errors import CertificateError, ChannelError


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    arguments = parse(with_file_apart(sys.argv[1:] if argv is None else argv))
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A label need not fit the terminal's encoding.
            stream.reconfigure(errors="backslashreplace")
    # It warns of styles and other parts of a workbook that hold no data.
    warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
    try:
        code = importlib.import_module(f"channelkit.cli.{arguments.command}").run(arguments)
        sys.stdout.flush()
        return code
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Exit.BROKEN_PIPE
    except (ChannelError, ImportError, OSError) as error:
        return _fail(str(error), Exit.BAD_INPUT)
    except MemoryError:
        return _fail("There is not enough memory for this channel.", Exit.BAD_INPUT)
    except CertificateError as error:
        return _fail(str(error), Exit.FELL_SHORT)
    except KeyboardInterrupt:
        return _fail("Interrupted.", Exit.INTERRUPTED)


def _fail(message: str, code: int) -> int:
    print(f"channelkit: {message}", file=sys.stderr)
    return code
