"""Pages that are one file, open offline, and show users' text as text."""

from __future__ import annotations

import base64
import re
from collections.abc import Iterable
from functools import cache
from typing import Any
from urllib.parse import quote

import jinja2

from neura_desktop.table import Cell
from neura_desktop.version import __version__
from neura_desktop.wording import heading, shown


def render(template: str, **values: Any) -> str:
    """A page from `templates/`. It extends base.html, and may import the macros of parts.html."""
    page = _environment().get_template(template).render(version=__version__, **values)
    return storable(page)


def storable(text: str) -> str:
    """`text` without the lone surrogates that stand for undecodable bytes in file names."""
    return re.sub("[\ud800-\udfff]", "\ufffd", text)


def data_uri(content: bytes, media_type: str = "image/png") -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode('ascii')}"


def report_links(folders: Iterable[Cell]) -> list[str | None]:
    """To the report in each of a study's folders."""
    return [quote(str(name), errors="surrogateescape") + "/report.html" if name else None for name in folders]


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
