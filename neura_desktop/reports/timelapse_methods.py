"""The methods paragraph of a time-lapse, or of a study of many."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from neura_desktop.reports.spine_methods import blinding
from neura_desktop.wording import counted


def methods(summaries: Sequence[Mapping[str, Any]]) -> str:
    first = summaries[0]

    def total(name: str) -> Any:
        return sum(summary[name] for summary in summaries)

    added, deleted, changed = (
        sum(each["edits"][kind] for each in summaries) for kind in ("added", "deleted", "changed")
    )
    baseline = (
        f"their mean over the first {first['baseline']} time points" if first["baseline"] > 1 else "the first"
    )
    by_hand, unused = (
        sum(each.get(name, 0) for each in summaries) for name in ("times_by_landmarks", "times_left_out")
    )
    weights = ", ".join(dict.fromkeys(each["weights"] for each in summaries))
    chosen = sum(each["segments"]["chosen"] for each in summaries)
    what = {0: "dendrite", len(summaries): "chosen segments"}.get(
        chosen, f"dendrite, and in {chosen} series only chosen segments,"
    )
    sentences = [
        f"Spines were followed with Neura {first['version']}. Dendrites and spine heads were found in every "
        f"image by a U-Net ({weights}) at a sensitivity of {first['parameters']['sensitivity']:g}.",
        "Each image was registered to the first by a rotation, a shift and a smooth deformation, and "
        "measured in its own voxels.",
        f"For {counted(by_hand, 'image')}, this started from landmarks that were matched by hand."
        if by_hand
        else "",
        f"The intervals pass over {counted(unused, 'image')} that could not be used." if unused else "",
        f"Only {what} within all the images "
        f"counted ({total('dendrite_length_um'):.1f} µm, {total('track_count')} spines).",
        "The presence of each spine was decided from all time points together, by a hidden Markov model on "
        "the network’s confidence and the fluorescence at its place.",
        f"A spine was left out of an interval in {total('not_known_count')} cases, as an image was too dim "
        "or blurred there."
        if total("not_known_count")
        else "",
        f"The result was reviewed by hand: {total('changes_reviewed')} gains and losses were confirmed, and "
        f"{added} tracks added, {deleted} deleted and {changed} changed."
        if total("corrected")
        else "No manual corrections were made.",
        blinding(summaries),
        "Turnover is the number of spines gained and lost over the sum of those at both ends of an interval, "
        "and survival the share of the first time point’s spines that was never absent, by the "
        "Kaplan–Meier method, with spines censored once they could no longer be judged.",
        "Changes of volume are those of the spine’s fluorescence above the background, divided by that of "
        f"the adjacent shaft and taken relative to {baseline}.",
    ]
    return " ".join(filter(None, sentences))
