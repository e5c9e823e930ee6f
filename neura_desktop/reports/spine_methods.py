"""The methods paragraph, from the summary of an analysis."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from neura_desktop.spines.analysis import LONGEST_SPINE


def methods(summary: Mapping[str, Any]) -> str:
    """What a study's stacks do not share (voxel size, resolution) may be missing from `summary`."""
    chosen = summary["parameters"]
    voxel, resolution = summary.get("voxel_size_um"), summary.get("resolution_um") or {}
    plane = voxel is not None and voxel["z"] is None
    sides = " × ".join(f"{side:.4g}" for side in (voxel or {}).values() if side)
    weights = summary.get("weights")
    how = {
        "network": "a U-Net trained on simulated and labelled images",
        "spinelab": "the SpineLab method (Jungblut 2012)",
        "default": "the detector of Neura 1.0.0",
    }[chosen["method"]]
    what = "Spines on supplied centre lines" if chosen["use_skeleton"] else "Dendrites and spines"
    filters = summary.get("filters")
    sentences = [
        f"The image was first processed with {', '.join(filters)}." if filters else "",
        f"{what} were detected with Neura {summary['version']} by {how} at a sensitivity of "
        f"{chosen['sensitivity']:g}"
        + (f", in {'2D with pixels' if plane else '3D with voxels'} of {sides} µm." if voxel else "."),
        "The result was corrected by hand." if summary["corrected"] else "No manual corrections were made.",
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


def _blur(given: float | None, estimated: float | None) -> str:
    if given:
        return f"lateral full width at half maximum set to {given:g} µm"
    if estimated:
        return f"lateral full width at half maximum {estimated:.2f} µm, estimated from the image"
    return "resolution estimated from each image"
