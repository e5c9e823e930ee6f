"""Counting what the user has added, deleted and changed."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from neura_desktop.spines.analysis import Spine, SpineAnalysis


def tallied(before: SpineAnalysis, after: SpineAnalysis, named: Iterable[int], blind: bool) -> SpineAnalysis:
    """`after` with one more decision counted, which was about the `named` spines.

    A split adds spines and a merge deletes some, so that detected + added - deleted is always the count.
    """
    edits, old, new = before.edits, *({spine.id: spine for spine in each.spines} for each in (before, after))
    added = set(edits.added) | new.keys() - old.keys()
    deleted = set(edits.deleted) | old.keys() - new.keys() - added
    changed = {n for n in named if n in old and n in new and _outcome(old[n]) != _outcome(new[n])}
    edits = replace(
        edits,
        added=tuple(sorted(added & new.keys())),
        deleted=tuple(sorted(deleted)),
        changed=tuple(sorted(changed.union(edits.changed) - added - deleted)),
        blind_steps=edits.blind_steps + blind,
        open_steps=edits.open_steps + (not blind),
    )
    return after.replace(edits=edits)


def _outcome(spine: Spine) -> tuple:
    return spine.type, spine.in_length_analysis, spine.length, spine.volume
