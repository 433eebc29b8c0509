"""The flags of the families, which follow from their declarations."""

import argparse
import inspect
import re
from collections.abc import Iterable
from typing import Any, get_origin

import attrs

from channelkit.channels.base import Channel
from channelkit.channels.families.declaration import Recipe, all_recipes
from channelkit.errors import ChannelError
from channelkit.formula.exact import parameter, shorten


def flag(name: str) -> str:
    return "--interval or --points" if name == "inputs" else "--" + name.replace("_", "-")


def family_parameters() -> dict[str, dict[str, str]]:
    """For each parameter that has a flag of its own, what it means to each family."""
    found: dict[str, dict[str, str]] = {}
    for family, recipes in all_recipes().items():
        for name, meaning in (item for recipe in recipes for item in recipe.helps.items()):
            if name != "inputs":
                found.setdefault(name, {})[family] = meaning
    return found


def _takes_a_list(name: str) -> bool:
    builders = (recipe.build for recipes in all_recipes().values() for recipe in recipes)
    fields = (field for build in builders if attrs.has(build) for field in attrs.fields(build))  # type: ignore[arg-type]
    return any(field.alias == name and get_origin(field.type) is tuple for field in fields)


def add_family_flags(parser: argparse.ArgumentParser) -> None:
    title = f"families: {', '.join(all_recipes())} (numbers are exact, as typed)"
    add = parser.add_argument_group(title).add_argument
    for name, meanings in family_parameters().items():
        texts = (
            f"{', '.join(family for family in meanings if meanings[family] == text)}: {text}"
            for text in dict.fromkeys(meanings.values())
        )
        names = [flag(name), *([f"-{name}"] if len(name) == 1 else [])]
        add(*names, nargs="+" if _takes_a_list(name) else None, help="; ".join(texts))


def listed(words: Iterable[str]) -> list[str]:
    """The items of a list that is separated by commas or by spaces."""
    text = " ".join(words)
    if re.search(r"\d,\d", text) and re.search(r"\d\s+[-\d]", text):
        raise ChannelError(
            f"Write decimal points, and use either commas or spaces: {shorten(text)!r}."
        )
    return re.findall(r"[^\s,]+", text)


def _required(recipe: Recipe) -> list[str]:
    parameters = inspect.signature(recipe.build).parameters.values()
    return [p.name for p in parameters if p.default is p.empty]


def built(family: str, given: dict[str, Any]) -> Channel:
    """The channel of the one recipe that takes just these arguments."""
    recipes = all_recipes()[family]
    for name in sorted(given.keys() - {name for recipe in recipes for name in recipe.helps}):
        raise ChannelError(f"{flag(name)} does not apply to the {family} family.")
    for recipe in recipes:
        if set(_required(recipe)) <= given.keys() <= recipe.helps.keys():
            return recipe.build(**{name: _value(name, value) for name, value in given.items()})
    needs = [" and ".join(map(flag, _required(recipe))) for recipe in recipes]
    raise ChannelError(
        f"The {family} family needs {'either ' * (len(needs) > 1)}{', or '.join(needs)}."
    )


def _value(name: str, value: Any) -> Any:
    if name == "inputs":
        return value
    if isinstance(value, list):
        return listed(value)
    number = parameter(value, flag(name))
    return int(number) if number == int(number) else number
