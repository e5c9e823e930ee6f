"""What the headings of a group sheet usually mean."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from neura_desktop.names import folded, heading_word

FILES = ("file", "filepath", "path", "stack", "image")
UNITS = (
    *("animal", "mouse", "rat", "subject", "fish", "fly", "larva", "worm", "monkey", "marmoset", "ferret"),
    *("bird", "pup", "embryo", "patient", "donor", "participant", "individual", "brain", "culture"),
    *("preparation", "prep", "dissection", "differentiation", "biologicalreplicate", "experiment"),
    *("replicate", "unit", "organoid", "dish", "coverslip", "well", "slice", "sample"),
)
"""The larger come first."""
NESTS = ("culture", "organoid", "dish", "coverslip", "well", "slice", "section", "neuron", "cell")
"""What may lie between a unit and its stacks."""
GROUPS = ("group",)
MAIN_FACTORS = (*GROUPS, "condition", "genotype", "treatment")
INTERVENTIONS = (
    *("drug", "dose", "concentration", "diet", "virus", "construct", "plasmid", "shrna", "sirna"),
    *("transfection", "injection", "infection", "lesion", "surgery", "injury", "stress", "training"),
    *("housing", "environment", "stimulation", "stimulus", "deprivation", "exposure", "intervention"),
    *("diagnosis", "disease", "phase", "timepoint"),
)
TRAITS = (
    *("sex", "gender", "age", "div", "stage", "strain", "line", "species", "region", "area", "layer"),
    *("hemisphere", "side", "celltype", "compartment", "time"),
)
"""They are factors only where they were evidently planned as such."""
INBORN = ("genotype", "sex", "gender", "strain", "line", "species", "diagnosis")
OCCASIONS = (
    *("day", "date", "imagingday", "imagingdate", "dayofimaging", "dateofimaging", "acquisitiondate"),
    *("session", "imagingsession", "batch", "imagingbatch", "cohort", "experiment", "experimenter"),
    *("operator", "microscope", "objective", "litter", "cage", "plate"),
)
SERIES = ("series", "timeseries", "site", "position", "field", "region", "roi")
_TIME = re.compile(r"(time(point)?(in)?)?(d|days?|h|hours?|min|minutes?|s|sec|seconds?)?")
_VISITS = ("visit", "session", "date", "imagingdate", "imagingday")

_PLURALS = {"mouse": "mice", "fish": "fish", "fly": "flies", "larva": "larvae", "dish": "dishes"}
_PLURALS |= {"series": "series"}
_ENDING = re.compile(r"s|ids?|names?|no|nr|num|number|code")
_REPEATED_LEVEL = re.compile(r"\b(before|after|pre|post|baseline|left|right|(ipsi|contra)\w*)\b")
_INBORN_LEVEL = re.compile(
    r"\b(wt|wild.?type|c?ko|ki|knock.?(out|in)|het\w*|hom|mut(ant)?|tg|transgenic|(fe)?male)\b|[-+−]/[-+−]"
)


def meaning(heading: str, words: Sequence[str]) -> str | None:
    """Which of the `words` a heading is, as "Mouse ID" is mouse and "Age (weeks)" is age."""
    own = _bare(heading)
    for word in words:
        if own in (word, _PLURALS.get(word)) or (
            own.startswith(word) and _ENDING.fullmatch(own[len(word) :])
        ):
            return word
    return None


@lru_cache(maxsize=1024)
def _bare(heading: str) -> str:
    return heading_word(re.sub(r"(?<=\S)\s*[(\[].*", "", heading))


def among(headings: Iterable[str], words: Sequence[str]) -> list[str]:
    """The headings that are one of the `words`, in the order of the words."""
    found = {heading: words.index(word) for heading in headings if (word := meaning(heading, words))}
    return sorted(found, key=lambda heading: (found[heading], len(heading_word(heading))))


def series_heading(headings: Iterable[str]) -> str | None:
    by_word = {heading_word(heading): heading for heading in headings}
    return next((by_word[word] for word in SERIES if word in by_word), None)


def is_of_a_visit(heading: str) -> bool:
    """Whether, in a sheet of series, it says when each image was taken."""
    word = heading_word(heading)
    return bool(word and _TIME.fullmatch(word)) or word in _VISITS


def is_inborn(heading: str, levels: Iterable[str]) -> bool:
    """Whether one animal can hardly have two of the levels."""
    if meaning(heading, INBORN):
        return True
    return bool(meaning(heading, (*GROUPS, "condition"))) and any(
        _INBORN_LEVEL.search(folded(level).replace("_", " ")) for level in levels
    )


def are_repeats(levels: Iterable[str]) -> bool:
    """Whether the levels are such as one animal has several of."""
    return any(_REPEATED_LEVEL.search(folded(level)) for level in levels)


def noun(heading: str) -> str:
    word = meaning(heading, (*UNITS, *NESTS))
    return "replicate" if word == "biologicalreplicate" else word or folded(heading)


def plural(word: str) -> str:
    return _PLURALS.get(word, f"{word}s")


def count_of(count: int, word: str) -> str:
    return f"{count:,} {word if count == 1 else plural(word)}"
