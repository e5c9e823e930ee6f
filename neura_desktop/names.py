"""Comparing names that people typed."""

from __future__ import annotations

import re
import unicodedata


def folded(text: str) -> str:
    """The form in which names are compared: whatever their case, spacing or way of writing accents."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).rstrip(".")


def heading_word(heading: str) -> str:
    """Folded, and with only its letters and digits."""
    return re.sub(r"[\W_]", "", folded(heading))
