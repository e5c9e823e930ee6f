"""Neura: from 3D microscope stacks to measured neurons.

The names below are the public Python interface. They load on first use, so that the command starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from neura_desktop.errors import NeuraError
from neura_desktop.version import __version__

if TYPE_CHECKING:
    from neura_desktop.api import apply, read, write
    from neura_desktop.operators.workspace import Workspace
    from neura_desktop.volume import Volume

__all__ = ["NeuraError", "Volume", "Workspace", "__version__", "apply", "read", "write"]

_HOMES = {
    "apply": "api",
    "read": "api",
    "write": "api",
    "Volume": "volume",
    "Workspace": "operators.workspace",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
