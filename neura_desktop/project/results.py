"""Meshes, skeletons, spines and tables as JSON and plain numbers.

Only the classes listed here are ever built from a file. Their names and fields are part of the format:
a new field needs a default, and any other change a new format version with a migration.
"""

from __future__ import annotations

import math
from dataclasses import fields
from typing import Any

import numpy as np

from neura_desktop.compat.notes import restored_notice
from neura_desktop.compat.projects import as_release_1_1_meant, from_version_1
from neura_desktop.mesh.patches import Patches
from neura_desktop.mesh.result import Mesh
from neura_desktop.mesh.tetrahedra import TetrahedralMesh
from neura_desktop.notices import Notice
from neura_desktop.skeleton.forest import Doubt
from neura_desktop.skeleton.result import Skeleton
from neura_desktop.spines.records import imaging, measured, puncta, settings, spine
from neura_desktop.spines.records.classes import ClassRules
from neura_desktop.spines.result import SpineAnalysis
from neura_desktop.table import Table
from neura_desktop.tracking import timelapse
from neura_desktop.volume.shifted import Motion

STORED_CLASSES: dict[str, type] = {
    "mesh": Mesh,
    "patches": Patches,
    "tetrahedra": TetrahedralMesh,
    "skeleton": Skeleton,
    "doubt": Doubt,
    "table": Table,
    "spines": SpineAnalysis,
    "spine": spine.Spine,
    "shafts": measured.Shafts,
    "optics": imaging.Optics,
    "retouch": settings.Retouch,
    "spine_settings": settings.DetectionSettings,
    "spine_reading": imaging.Reading,
    "spine_intensities": spine.Intensities,
    "spine_expectation": measured.Expectation,
    "spine_recording": imaging.Recording,
    "motion": Motion,
    "spine_edits": measured.Edits,
    "segment": measured.Segment,
    "puncta": puncta.Puncta,
    "puncta_settings": puncta.PunctaSettings,
    "spots": puncta.Spots,
    "bleed_through": puncta.BleedThrough,
    "punctum_assignment": puncta.Assignment,
    "class_rules": ClassRules,
    "tracks": timelapse.Timelapse,
    "track": timelapse.Track,
    "time_point": timelapse.TimePoint,
    "moment": timelapse.TimePointSource,
    "guidance": timelapse.Guidance,
}
_NAMES = {stored: name for name, stored in STORED_CLASSES.items()}


class ResultWriter:
    """Each object is stored once, however many states of the history share it."""

    def __init__(self) -> None:
        self.objects: list[dict[str, Any]] = []
        self.arrays: list[np.ndarray] = []
        self.byte_count = 0
        self._numbers: dict[int, tuple[int, object]] = {}

    def encode(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return {"float": repr(value)}
        if isinstance(value, Notice):
            return {"notice": value.record()}
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, tuple | list):
            return [self.encode(item) for item in value]
        if isinstance(value, dict):
            return {"map": {key: self.encode(item) for key, item in value.items()}}
        if id(value) not in self._numbers:
            self.objects.append(self._array(value) if isinstance(value, np.ndarray) else self._record(value))
            self._numbers[id(value)] = len(self.objects) - 1, value  # held, so that its id is not used again
        return {"object": self._numbers[id(value)][0]}

    def _array(self, array: np.ndarray) -> dict[str, Any]:
        dtype = number_type(array.dtype.newbyteorder("<").str)
        self.arrays.append(np.ascontiguousarray(array, dtype))
        self.byte_count += array.nbytes
        return {
            "class": "array",
            "dtype": dtype.str,
            "shape": array.shape,
            "start": self.byte_count - array.nbytes,
        }

    def _record(self, value: Any) -> dict[str, Any]:
        stored = {
            field.name: self.encode(getattr(value, field.name)) for field in fields(value) if field.init
        }
        return {"class": _NAMES[type(value)], "fields": stored}


class ResultReader:
    """An object refers only to earlier ones, so a file cannot describe a loop."""

    def __init__(self, objects: list[dict[str, Any]], numbers: bytes, version: int) -> None:
        self._version = version
        self._objects: list[Any] = []
        self._numbers = numbers
        for stored in objects:
            self._objects.append(self._array(stored) if stored["class"] == "array" else self._record(stored))

    def decode(self, stored: Any) -> Any:
        if isinstance(stored, list):
            return tuple(self.decode(item) for item in stored)
        if not isinstance(stored, dict):
            return stored
        if "float" in stored:
            return float(stored["float"])
        if "notice" in stored:
            return Notice.from_record(stored["notice"])
        if "map" in stored:
            return {key: self.decode(item) for key, item in stored["map"].items()}
        return self._objects[stored["object"]]

    def _array(self, stored: dict[str, Any]) -> np.ndarray:
        dtype, shape = number_type(stored["dtype"]), stored["shape"]
        flat = np.frombuffer(self._numbers, dtype, math.prod(shape), stored["start"])
        return flat.reshape(shape).astype(dtype.newbyteorder("="))

    def _record(self, stored: dict[str, Any]) -> Any:
        decoded = {key: self.decode(item) for key, item in stored["fields"].items()}
        if self._version == 1:
            decoded = from_version_1(stored["class"], decoded)
        decoded = as_release_1_1_meant(stored["class"], decoded)
        if "notes" in decoded:
            decoded["notes"] = tuple(map(restored_notice, decoded["notes"]))
        return STORED_CLASSES[stored["class"]](**decoded)


def number_type(name: str) -> np.dtype:
    dtype = np.dtype(str(name))
    if dtype.kind not in "buif":
        raise ValueError(f"{name} is no number type")
    return dtype
