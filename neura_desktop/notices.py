"""Warnings as data: a code, values, a severity and a remedy. Text is made from them, and never matched."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any, NamedTuple, TypeAlias

from neura_desktop.remedies import Remedy
from neura_desktop.wording import listed

FACT, SLIGHT, SERIOUS, GRAVE = 0.0, 0.05, 0.6, 3.0
"""Severities: roughly the share by which a headline number may be off. Above 1 the numbers may be void."""
PLAIN_TEXT = "plain_text"
"""The code of what came as text alone, as from releases up to 1.1.0."""

# Wordings are read from files too, so they are filled in here and not by str.format, which can do too much.
_FIELD = re.compile(r"\{(\w+)(?::(,|g|\.\d\d?[fg%]))?\}")
_MOST_NAMED, _WORST = 3, 100.0
_WITHHELD = "A note is left out here, as it may name a file or a channel."


@dataclass(frozen=True)
class Name:
    """A value that may give a stack away, and the words that stand in for it when it must not."""

    text: str
    stand_in: str = "…"


@dataclass(frozen=True)
class Span:
    """The range of a number over several stacks."""

    low: float
    high: float


Value: TypeAlias = "float | Span | Name | Remedy | Notice"


class Notice(str):
    """Something that the user should know. It is also its own text, in the command line's words.

    `problem` and `remedy` are sentences with fields for the values, such as {share:.0%}. Any text among the
    values counts as a `Name`, unless it is marked with `own_words`. A code never changes its meaning.
    """

    code: str
    problem: str
    remedy: str
    severity: float
    values: Mapping[str, Value]

    def __new__(
        cls, code: str, problem: str, remedy: str = "", /, *, severity: float = SLIGHT, **values: Any
    ) -> Notice:
        kept = {name: _as_value(value) for name, value in values.items()}
        notice = super().__new__(cls, _filled(problem, remedy, kept, _Reader()))
        notice.code, notice.problem, notice.remedy = code, problem, remedy
        notice.severity, notice.values = min(_WORST, float(severity)), kept
        return notice

    def __reduce__(self) -> tuple[Any, ...]:
        return Notice.from_record, (self.record(),)

    def record(self) -> dict[str, Any]:
        """For JSON. The wording goes along, so that any later release can show it."""
        return {
            "code": self.code,
            "severity": self.severity,
            "values": {name: _stored(value) for name, value in self.values.items()},
            "problem": self.problem,
            "remedy": self.remedy,
        }

    @staticmethod
    def from_record(record: Mapping[str, Any]) -> Notice:
        """Raises ValueError if it is damaged."""
        try:
            values = {name: _restored(value) for name, value in record["values"].items()}
            wording = str(record["code"]), str(record["problem"]), str(record["remedy"])
            return Notice(*wording, severity=record["severity"], **values)
        except (LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
            raise ValueError(f"a notice is damaged ({error!r})") from None


class SharedNotice(NamedTuple):
    """One kind of notice, with the range of each value, and the stacks that it concerns."""

    notice: Notice
    stacks: tuple[str, ...]

    def said(self, stack_count: int | None = None) -> Notice:
        """Led by the stacks' names, or by "All stacks" if they are all of `stack_count`."""
        count = len(self.stacks)
        everyone = own_words(f"All {count} stacks") if count == stack_count and count > 2 else None
        who = everyone or Name(
            listed(self.stacks, _MOST_NAMED), f"{count} stacks" if count > 1 else "one stack"
        )
        return about(who, self.notice)


def own_words(text: str) -> Name:
    """Text of Neura's own, which gives nothing away."""
    return Name(text, text)


def file_name(name: str | PurePath) -> Name:
    return Name(str(name), "the file")


def as_notice(text: str, severity: float = SLIGHT) -> Notice:
    if isinstance(text, Notice):
        return text
    return Notice(PLAIN_TEXT, "{text}", severity=severity, text=Name(str(text), _WITHHELD))


def notice_of(error: BaseException) -> Notice:
    """What an error says, with its values if it was raised with a notice."""
    return as_notice(error.args[0] if error.args and isinstance(error.args[0], Notice) else str(error), GRAVE)


def about(subject: str | Name, text: str) -> Notice:
    """ "Subject: text", of the same kind and severity."""
    notice = as_notice(text)
    return Notice(notice.code, "{subject}: {said}", severity=notice.severity, subject=subject, said=notice)


def has_code(text: str, *codes: str) -> bool:
    return isinstance(text, Notice) and text.code in codes


def without(notices: Iterable[str], *codes: str) -> list[Notice]:
    return [notice for notice in map(as_notice, notices) if notice.code not in codes]


def worst_first(notices: Iterable[str]) -> list[Notice]:
    return sorted(map(as_notice, notices), key=lambda notice: -notice.severity)


def for_the_window(text: str, *at_hand: Remedy, blind: bool = False) -> str:
    """With the window's menus for the command line's flags, and if `blind` without any name.

    `at_hand` are the remedies whose fields stand above the text, in its own dialog. Text that is no notice
    comes back as it is; put it through `as_notice` first to have it withheld.
    """
    if not isinstance(text, Notice):
        return text
    return _filled(text.problem, text.remedy, text.values, _Reader(True, blind, at_hand))


def once_each(notices: Mapping[str, Iterable[str]]) -> list[SharedNotice]:
    """The notices of many stacks, by the stacks' names, as one of each kind; the worst first."""
    kinds: dict[tuple[object, ...], list[tuple[str, Notice]]] = {}
    for stack, texts in notices.items():
        for notice in map(as_notice, texts):
            kinds.setdefault(_kind(notice), []).append((stack, notice))
    shared = [
        SharedNotice(_merged([notice for _, notice in found]), tuple(dict(found))) for found in kinds.values()
    ]
    return sorted(shared, key=lambda each: (-each.notice.severity, -len(each.stacks)))


def summary_entries(**lists: Iterable[str]) -> dict[str, Any]:
    """Each list as plain strings under its name, as in summary.json, and as records under "notices"."""
    found = {name: [as_notice(text) for text in texts] for name, texts in lists.items()}
    records = {name: [notice.record() for notice in notices] for name, notices in found.items()}
    return {name: [str(notice) for notice in notices] for name, notices in found.items()} | {
        "notices": records
    }


def notices_in(summary: Mapping[str, Any], name: str = "warnings") -> list[Notice]:
    """One list of a summary. Where the records are missing or damaged, its plain strings serve."""
    try:
        return [Notice.from_record(record) for record in summary["notices"][name]]
    except (LookupError, TypeError, ValueError):
        texts = summary.get(name)
        return [as_notice(str(text)) for text in texts] if isinstance(texts, list | tuple) else []


class _Reader(NamedTuple):
    is_window: bool = False
    is_blind: bool = False
    at_hand: Sequence[Remedy] = ()


def _filled(problem: str, remedy: str, values: Mapping[str, Value], reader: _Reader) -> str:
    def field(match: re.Match[str]) -> str:
        value = values[match[1]]
        if isinstance(value, Notice):
            return _filled(value.problem, value.remedy, value.values, reader)
        if isinstance(value, Remedy):
            return value.in_the_window(reader.at_hand) if reader.is_window else str(value)
        if isinstance(value, Name):
            words = value.stand_in if reader.is_blind else value.text
            begins = not match.start() and words == value.stand_in
            return words[:1].upper() + words[1:] if begins else words
        ends = (value.low, value.high) if isinstance(value, Span) else (value,)
        return "–".join(dict.fromkeys(format(end, match[2] or "") for end in ends))

    return " ".join(_FIELD.sub(field, sentence) for sentence in (problem, remedy) if sentence)


def _as_value(value: Any) -> Value:
    if isinstance(value, Notice | Name | Remedy | Span):
        return value
    if isinstance(value, numbers.Real):
        return int(float(value)) if isinstance(value, numbers.Integral) else float(value)
    return Name(str(value))


def _stored(value: Value) -> Any:
    if isinstance(value, Notice):
        return {"notice": value.record()}
    if isinstance(value, Name):
        return {"text": value.text, "stand_in": value.stand_in}
    if isinstance(value, Remedy):
        return {"remedy": value.name}
    if isinstance(value, Span):
        return {"low": _stored(value.low), "high": _stored(value.high)}
    return value if math.isfinite(value) else repr(value)


def _restored(stored: Any) -> Any:
    if not isinstance(stored, dict):
        return stored if isinstance(stored, int) else float(stored)
    if "notice" in stored:
        return Notice.from_record(stored["notice"])
    if "remedy" in stored:
        return Remedy[stored["remedy"]]
    if "low" in stored:
        return Span(_restored(stored["low"]), _restored(stored["high"]))
    return Name(str(stored["text"]), str(stored["stand_in"]))


def _kind(notice: Notice) -> tuple[object, ...]:
    """Notices are of a kind if they differ only in their numbers and names."""
    shapes = [
        _kind(value) if isinstance(value, Notice) else (name, isinstance(value, Name | Remedy))
        for name, value in notice.values.items()
    ]
    plain = str(notice) if notice.code == PLAIN_TEXT else ""
    return notice.code, notice.problem, notice.remedy, plain, *shapes


def _merged(notices: Sequence[Notice]) -> Notice:
    first = notices[0]
    values = {name: _merged_value([notice.values[name] for notice in notices]) for name in first.values}
    severity = max(notice.severity for notice in notices)
    return Notice(first.code, first.problem, first.remedy, severity=severity, **values)


def _merged_value(values: Sequence[Any]) -> Any:
    first = values[0]
    if isinstance(first, Notice):
        return _merged(values)
    if isinstance(first, Remedy) or all(value == first for value in values):
        return first
    if isinstance(first, Name):
        words = list(filter(None, dict.fromkeys(value.stand_in for value in values)))
        return own_words(" or ".join(words if len(words) <= _MOST_NAMED else [*words[:2], "others"]))
    ends = [
        end for value in values for end in ((value.low, value.high) if isinstance(value, Span) else (value,))
    ]
    return Span(min(ends), max(ends))
