"""What the XML of an OME-TIFF says."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from neura_desktop.io.images.image import Image, damaged
from neura_desktop.io.images.units import length, proportions

_MOST_PLANES = 5_000_000


def parse(path: Path, xml: str | None) -> Element | None:
    if not xml:
        return None
    try:
        root = ElementTree.fromstring(xml)
    except ElementTree.ParseError:
        return None
    # tifffile sets memory aside for every plane that is claimed.
    planes = sum(
        math.prod(int(pixels.get(f"Size{axis}", 1)) for axis in "ZCT")
        for pixels in root.iterfind(".//{*}Pixels")
    )
    listed = (
        int(data.get(key, 0))
        for data in root.iterfind(".//{*}TiffData")
        for key in ("PlaneCount", "NumPlanes")
    )
    if max(planes, sum(listed)) > _MOST_PLANES:
        raise damaged(path, f"its header claims more than {_MOST_PLANES:,} planes")
    return root


def main_file(path: Path, root: Element | None) -> Path | None:
    """The file that describes the set to which this one belongs, if that is another file."""
    pointer = None if root is None else root.find("{*}BinaryOnly")
    return None if pointer is None else path.parent / pointer.get("MetadataFile", "")


def describe(image: Image, root: Element, all_series: list[Any], series: Any) -> None:
    described = [entry for entry in root.iterfind("{*}Image") if entry.find(".//{*}TiffData") is not None]
    if series.kind == "ome" and len(described) == len(all_series):
        described = [described[all_series.index(series)]]
    elif series.kind == "ome":
        described = [entry for entry in described if entry.get("Name") == series.name]
    pixels = described[0].find("{*}Pixels") if described else None
    if pixels is None:
        return
    sizes = [pixels.get(f"PhysicalSize{axis}") for axis in "ZYX"]
    units = [pixels.get(f"PhysicalSize{axis}Unit", "µm") for axis in "ZYX"]
    z, y, x = map(length, sizes, units)
    image.spacing = z, y, x
    if set(units) == {"pixel"}:
        image.aspect = proportions(sizes)
    names = [channel.get("Name", "") for channel in pixels.iterfind("{*}Channel")]
    if len(names) == image.shape.C:
        image.channel_names = names
