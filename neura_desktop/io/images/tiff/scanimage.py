"""How ScanImage (3, 4, 5 and later) orders its frames."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any

from neura_desktop.io.images.units import even_step, positive

_SETTING = re.compile(r"^(?:state\.acq|scanimage\.SI\d?|SI)\.(\S+?) *= *(.*)$", re.MULTILINE)
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*(?:e[-+]?\d+)?|inf)", re.IGNORECASE)


@dataclass(frozen=True)
class Frames:
    letters: str
    sizes: tuple[int, ...]
    slices: int
    """Without the frames taken while the focus flies back."""
    z_step: float | None
    notes: list[str]


class _Settings:
    def __init__(self, text: str) -> None:
        self._values = dict(_SETTING.findall(text.replace("\r", "\n")))

    def text(self, name: str) -> str:
        return self._values.get(name, "")

    def numbers(self, *names: str) -> list[float]:
        """Of the first setting that has any: each version of ScanImage has its own name for it."""
        for name in names:
            if found := _NUMBER.findall(self.text(name).replace("true", "1").replace("false", "0")):
                return [float(number) for number in found]
        return []

    def number(self, *names: str, default: float = 0) -> float:
        return next(iter(self.numbers(*names)), default)


def frames_of(first_page: Any, count: int) -> Frames:
    settings = _Settings(f"{first_page.software}\n{first_page.description}")
    channels = len(settings.numbers("hChannels.channelSave", "channelsSave")) or sum(
        int(settings.number(f"savingChannel{number}")) for number in range(1, 5)
    )
    channels = max(channels, 1)
    slices = int(
        settings.number(
            "hStackManager.actualNumSlices", "hStackManager.numSlices", "stackNumSlices", "numberOfZSlices"
        )
    )
    frames = count // channels
    if slices < 2 or not settings.number("hStackManager.enable", default=1):
        return Frames("TC", (frames, channels), 1, None, [])
    repeats, depth = _repeats_and_depth(settings, slices)
    volumes, notes = frames // (repeats * depth), []
    if not volumes:
        notes.append(f"The recording stopped after {frames // repeats} of {slices} slices.")
        volumes, slices, depth = 1, min(frames // repeats, slices), frames // repeats
    elif frames % (repeats * depth):
        notes.append("The last volume of the recording is incomplete and is left out.")
    if repeats > 1:
        notes.append(f"Each slice was recorded {repeats} times; the repeats count as time points.")
    return Frames(
        "TZTC", (volumes, depth, repeats, channels), slices, _z_step(settings, slices, notes), notes
    )


def _repeats_and_depth(settings: _Settings, slices: int) -> tuple[int, int]:
    """The frames saved for each slice, and the slices of a volume with those of the fly-back."""
    mode = settings.text("hStackManager.stackMode")
    if "fast" in mode if mode else settings.number("hFastZ.enable", "fastZEnable"):
        flyback = settings.number("hFastZ.numDiscardFlybackFrames", "fastZNumDiscardFrames")
        names = ("hStackManager.numFramesPerVolumeWithFlyback", "hFastZ.numFramesPerVolume")
        return 1, max(int(settings.number(*names, default=slices + flyback)), slices)
    taken = settings.number("hStackManager.framesPerSlice", "acqNumFrames", "numberOfFrames", default=1)
    averaged = settings.number(
        "hScan2D.logAverageFactor", "acqNumAveragedFrames", "numAvgFramesSave", default=0
    ) or (taken if settings.number("averaging") else 1)
    return max(int(taken // averaged), 1) if math.isfinite(taken) else 1, slices


def _z_step(settings: _Settings, slices: int, notes: list[str]) -> float | None:
    depths = list(dict.fromkeys(settings.numbers("hStackManager.zs")))
    if len(depths) != slices:
        names = ("hStackManager.actualStackZStepSize", "hStackManager.stackZStepSize", "stackZStepSize")
        return positive(settings.number(*names, "zStepSize"))
    step = even_step(depths)
    if step is None:
        notes.append("The slices are not evenly spaced, so the stack has no z step.")
    return step
