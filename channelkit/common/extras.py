"""Dependencies that only some users install."""

import importlib
from types import ModuleType


def optional_import(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}, which the '{extra}' extra installs: "
            f'run pip install ".[{extra}]" in the channelkit checkout.'
        ) from error
