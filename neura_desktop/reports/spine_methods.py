"""The methods paragraph, from the summary of an analysis."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from neura_desktop.spines.analysis import LONGEST_SPINE


def methods(summary: Mapping[str, Any], stacks: Sequence[Mapping[str, Any]] = ()) -> str:
    """For a study, `stacks` are the summaries of all, and `summary` lacks what they do not share."""
    stacks = stacks or [summary]
    chosen = summary["parameters"]
    voxel, resolution = summary.get("voxel_size_um"), summary.get("resolution_um") or {}
    plane = voxel is not None and voxel["z"] is None
    sides = " × ".join(f"{side:.4g}" for side in (voxel or {}).values() if side)
    weights = summary.get("weights")
    how = {
        "network": "a U-Net trained on simulated and labelled images",
        "spinelab": f"the SpineLab method (Jungblut 2012; {_cleaning(chosen)})",
        "default": "the detector of Neura 1.0.0",
    }[chosen["method"]]
    what = "Spines on supplied centre lines" if chosen["use_skeleton"] else "Dendrites and spines"
    filters = summary.get("filters")
    sentences = [
        f"The image was first processed with {', '.join(filters)}." if filters else "",
        f"{what} were detected with Neura {summary['version']} by {how} at a sensitivity of "
        f"{chosen['sensitivity']:g}"
        + (f", in {'2D with pixels' if plane else '3D with voxels'} of {sides} µm." if voxel else "."),
        _corrections(stacks),
        _segments(stacks),
        blinding(stacks),
        f"The network ({weights}) estimated which fraction of each voxel is shaft and which is spine"
        f" ({_blur(chosen['resolution_xy'], resolution.get('xy'))})."
        if weights
        else "Shafts were modelled as round tubes and spines as a ball on a neck, as in Neura 1.0.0.",
        "Spine length runs from the shaft’s surface along the neck to the tip. Spines cut by the border, "
        + ("" if plane else f"steeper than {chosen['steepest']:g}° to the image plane, ")
        + f"not clear of the shaft or over {LONGEST_SPINE:g} µm long were counted but left out of the length "
        "analysis.",
        "" if plane or not weights else "Volumes are estimates of those without the microscope’s blur.",
        f"After Rodriguez et al. (2008), spines with a head more than {chosen['neck_ratio']:g} times as "
        f"wide as the neck were classed as mushroom if the head was at least {chosen['mushroom_head']:g} µm "
        "wide and otherwise as thin; the others as filopodia if longer than "
        f"{chosen['filopodium_length']:g} µm, as thin if more than {chosen['thin_ratio']:g} times as long "
        "as wide, and otherwise as stubby.",
    ]
    return " ".join(filter(None, sentences))


def _corrections(stacks: Sequence[Mapping[str, Any]]) -> str:
    edits = [stack.get("edits") or {} for stack in stacks if stack["corrected"]]
    if not edits:
        return "No manual corrections were made."
    if any(each.get("added") is None for each in edits):
        return "The result was corrected by hand."
    added, deleted, changed = (sum(each[kind] for each in edits) for kind in ("added", "deleted", "changed"))
    return (
        f"The result was reviewed by hand{_in_some(len(edits), stacks)}: {added} "
        f"{'spine was' if added == 1 else 'spines were'} added, {deleted} deleted and {changed} changed, "
        f"which left {sum(stack['spine_count'] for stack in stacks)}."
    )


def _segments(stacks: Sequence[Mapping[str, Any]]) -> str:
    totals = [stack["segments"] for stack in stacks if "segments" in stack]
    chosen, sentences = [each for each in totals if each["chosen"]], []
    if chosen:
        count, length = (sum(each[key] for each in chosen) for key in ("count", "length_um"))
        sentences.append(
            f"Spines were counted on {count} chosen segment{'s' * (count > 1)} of {length:.1f} µm"
            f"{' in all' * (count > 1)}{_in_some(len(chosen), stacks)}."
        )
    if hidden := sum(each["hidden_length_um"] for each in totals):
        sentences.append(
            f"Densities leave out {hidden:.1f} µm of dendrite that lay at the limits of the image or far out "
            "of focus."
        )
    return " ".join(sentences)


def blinding(stacks: Sequence[Mapping[str, Any]]) -> str:
    unrecorded = {"blind_steps": 0, "open_steps": 1}
    edits = [stack.get("edits") or (unrecorded if stack["corrected"] else {}) for stack in stacks]
    blind, unblind = (sum(each.get(kind, 0) for each in edits) for kind in unrecorded)
    if not blind:
        return "This was not done in blind mode." if unblind else "No blind review was made."
    how = "blind to the files’ names and groups, and in shuffled order"
    return (
        f"Of the {blind + unblind} manual steps, {blind} were made {how}."
        if unblind
        else f"This was done {how}."
    )


def _in_some(count: int, stacks: Sequence[object]) -> str:
    return f" in {count} of {len(stacks)} stacks" if count < len(stacks) else ""


def _blur(given: float | None, estimated: float | None) -> str:
    if given:
        return f"lateral full width at half maximum set to {given:g} µm"
    if estimated:
        return f"lateral full width at half maximum {estimated:.2f} µm, estimated from the image"
    return "resolution estimated from each image"


def _cleaning(chosen: Mapping[str, Any]) -> str:
    level, sigma = chosen.get("threshold"), chosen.get("background_sigma")
    return (
        (f"background blurred by {sigma:g} pixels subtracted, " if sigma else "")
        + f"median of radius {chosen.get('median', 1)}, "
        + ("automatic threshold" if level is None else f"threshold {level:g}")
    )
