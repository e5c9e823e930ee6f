"""Pages that are one file, open offline, and show users' text as text."""

from __future__ import annotations

import base64
import math
import re
from functools import cache
from typing import Any

import jinja2

from neura_desktop.table import Cell
from neura_desktop.version import __version__

_UNIT_SUFFIXES = {
    "_per_um": " per µm",
    "_um3": " (µm³)",
    "_um2": " (µm²)",
    "_um": " (µm)",
    "_deg": " (°)",
    "_voxels": " (voxels)",
}
_SIGNIFICANT_DIGITS = 3


def render(template: str, **values: Any) -> str:
    """A page from `templates/`. It extends base.html, and may import the macros of parts.html."""
    page = _environment().get_template(template).render(version=__version__, **values)
    return storable(page)


def storable(text: str) -> str:
    """`text` without the lone surrogates that stand for undecodable bytes in file names."""
    return re.sub("[\ud800-\udfff]", "\ufffd", text)


def data_uri(content: bytes, media_type: str = "image/png") -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode('ascii')}"


def heading(column: str) -> str:
    """A column's name as a person would write it: `length_um` gives "Length (µm)"."""
    for suffix, unit in _UNIT_SUFFIXES.items():
        if column.endswith(suffix):
            column = column.removesuffix(suffix) + unit
            break
    return (column[:1].upper() + column[1:]).replace("_", " ")


def shown(cell: Cell) -> str:
    """A value rounded for reading; a dash if it could not be measured."""
    if cell is None or (isinstance(cell, float) and not math.isfinite(cell)):
        return "–"
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if not isinstance(cell, float):
        return str(cell)
    digits = math.floor(math.log10(abs(cell))) + 1 if cell else _SIGNIFICANT_DIGITS
    return f"{cell + 0.0:.{min(max(_SIGNIFICANT_DIGITS - digits, 0), 6)}f}"


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("neura_desktop.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(heading=heading, shown=shown)
    return environment
