"""What to say about a name that does not exist."""

import difflib
from collections.abc import Collection

from channelkit.errors import ChannelError


class UnknownDistribution(ChannelError, AttributeError):
    """A misspelt distribution. It is an ``AttributeError`` too, so that ``hasattr`` works."""


def suggestion(name: str, known: Collection[str]) -> str:
    """The known name that was probably meant, or else all of them."""
    spellings = {each.lower(): each for each in known}
    if close := difflib.get_close_matches(name.lower(), spellings, 1):
        return f"did you mean {spellings[close[0]]}"
    return f"those are {', '.join(sorted(known))}"
