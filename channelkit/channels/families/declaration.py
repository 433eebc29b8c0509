"""How a family declares its name and its parameters, once."""

import functools
import importlib
import pkgutil
from collections.abc import Callable
from typing import Any, TypeVar

import attrs

from channelkit.channels import families
from channelkit.channels.parametric import DistributionChannel
from channelkit.recording.laws import law_of
from channelkit.recording.meaning import meaning_of_family
from channelkit.statement.base import FamilyMember, StatedChannel

_Declared = TypeVar("_Declared", bound=Callable[..., Any])


@attrs.frozen
class Recipe:
    """A way to build a channel from the command's flags.

    Attributes:
        helps: What each argument of ``build`` means.
    """

    build: Callable[..., Any]
    helps: dict[str, str]


_FAMILIES: dict[str, type["Family"]] = {}
_RECIPES: dict[str, list[Recipe]] = {}


class Family(DistributionChannel):
    """A frozen attrs class whose fields are made by :func:`described`."""

    __slots__ = ()

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={value!r}" for name, value in arguments_of(self).items())
        return f"{type(self).__name__}({listed})"

    def _channelkit_stated(self) -> StatedChannel:
        # A subclass has no key, since a file could not name it.
        key = next((key for key, kind in _FAMILIES.items() if type(self) in kind.__mro__), None)
        member = FamilyMember(key, type(self).__name__, arguments_of(self))
        return law_of(self, meaning_of_family(self), member)


def described(help: str, check: Callable[[Any, str], Any], **options: Any) -> Any:
    """A parameter of a family. ``check`` gets the value and its name, unless it may be ``None``."""

    def converted(value: Any, field: Any) -> Any:
        return None if value is None is field.default else check(value, field.alias)

    converter = attrs.Converter(converted, takes_field=True)
    return attrs.field(converter=converter, metadata={"help": help}, **options)


def family(name: str) -> Callable[[_Declared], _Declared]:
    """Give a class its name on the command line."""

    def declare(cls: Any) -> Any:
        _FAMILIES[name] = cls
        return recipe(name, **{f.alias: f.metadata["help"] for f in attrs.fields(cls)})(cls)

    return declare


def recipe(name: str, /, **helps: str) -> Callable[[_Declared], _Declared]:
    """Offer a function that builds a channel to the command, under this name."""

    def declare(build: _Declared) -> _Declared:
        _RECIPES.setdefault(name, []).append(Recipe(build, helps))
        return build

    return declare


@functools.cache
def _load() -> None:
    for module in pkgutil.iter_modules(families.__path__):
        importlib.import_module(f"{families.__name__}.{module.name}")


def all_families() -> dict[str, type[Family]]:
    _load()
    return dict(sorted(_FAMILIES.items()))


def all_recipes() -> dict[str, list[Recipe]]:
    _load()
    return dict(sorted(_RECIPES.items()))


def arguments_of(channel: Any) -> dict[str, Any]:
    """The arguments that build a family's channel, without the keywords that were left out."""
    values = ((f, getattr(channel, f.name)) for f in attrs.fields(type(channel)))
    return {f.alias: value for f, value in values if not (f.kw_only and value is None)}
