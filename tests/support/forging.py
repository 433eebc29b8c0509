"""Editing certificate files."""

import copy
import json

import channelkit as ck


def verifier(folder):
    """A function that verifies a document, or a text, by way of a file in this folder."""

    def verify(document, *arguments, **options):
        path = folder / "edited.json"
        path.write_text(document if isinstance(document, str) else json.dumps(document))
        return ck.verify(path, *arguments, **options)

    return verify


def edited(document, place, value):
    document = node = copy.deepcopy(document)
    for key in place[:-1]:
        node = node[key]
    node[place[-1]] = value
    return document


def places(node, path=()):
    children = (
        node.items()
        if isinstance(node, dict)
        else enumerate(node)
        if isinstance(node, list)
        else ()
    )
    return [
        place for key, child in children for place in [(*path, key), *places(child, (*path, key))]
    ]
