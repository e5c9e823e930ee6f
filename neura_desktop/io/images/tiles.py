"""The tiles that files hold, and the file of their mosaic."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from neura_desktop.errors import NeuraError
from neura_desktop.io.images.file_names import name_order
from neura_desktop.io.images.formats import FORMATS, recognise
from neura_desktop.io.images.image import Image, Position, Request, Shape, explained
from neura_desktop.io.images.lazy import LazyStack, OpenFile
from neura_desktop.io.images.reading import open_scene, read_timing
from neura_desktop.io.images.whole import Hyperstack, write_all
from neura_desktop.notices import SERIOUS, about
from neura_desktop.progress import Progress
from neura_desktop.stitching.mosaic import Mosaic
from neura_desktop.stitching.tiles import MOST_TILES, Tile
from neura_desktop.volume import Volume
from neura_desktop.wording import listed

REPORT_ENDING = "_stitching"
"""Of the folder, beside a stitched image, that holds its report."""


def open_tiles(
    paths: Sequence[str | Path], scenes: Sequence[int], planes_are: str | None, progress: Progress
) -> tuple[list[Tile], list[float] | None]:
    """From the headers alone, and the seconds of the first one's time points.

    A file gives its mosaic or tile scan if it has one, or else all its scenes. Each of `scenes` stands for
    the whole of a mosaic or tile scan that it belongs to.
    """
    files = stacks_among(paths)
    _require_few(len(files))
    headers = [_request(path, planes_are) for path in files]
    images = [_header(request)[0] for request in headers]
    # Each file of a set describes the whole set. Several of them stand for their own scenes.
    sets = [frozenset(image.files) or request.path for request, image in zip(headers, images, strict=True)]
    given, names = Counter(sets), Counter(path.name for path in files)
    tiles: dict[object, Tile] = {}
    requests = []
    for request, first, files_of_set in zip(headers, images, sets, strict=True):
        path = request.path
        name = path.name if names[path.name] == 1 else f"{path.parent.name}/{path.name}"
        chosen = [first.scene] if given[files_of_set] > 1 and not scenes else _scenes(request, first, scenes)
        for scene in chosen:
            count = _header(replace(request, scene=scene))[0].tile_count
            _require_few(len(tiles) + count)
            for number in range(count):
                progress.check()
                requests.append(replace(request, scene=scene, tile=number if count > 1 else None))
                parts = {"scene": scene} if len(chosen) > 1 else {}
                parts |= {"tile": number} if count > 1 else {}
                title = ", ".join([name, *(f"{word} {at}" for word, at in parts.items())])
                tiles[files_of_set, scene, number] = _tile(requests[-1], title, progress)
    if not tiles:
        return [], None
    found, first_request = list(tiles.values()), requests[0]
    timing = read_timing(first_request.path, first_request.scene, None, planes_are)
    return found, timing.since_first(found[0].times)


def write_mosaic(
    mosaic: Mosaic, seconds: list[float] | None, path: Path, buffer: np.ndarray, progress: Progress
) -> int:
    """Each channel and time point is fused in `buffer`. Returns how many voxels are newly saturated."""
    tile, clipped = mosaic.tiles[0], {}
    shape = Shape(tile.times, len(tile.channel_names), *mosaic.shape)
    count = shape.T * shape.C

    def read(time: int, channel: int, z: slice, y: slice, x: slice) -> np.ndarray:
        done = time * shape.C + channel
        if done not in clipped:
            part = progress.part(done / count, (done + 0.7) / count, "Joining the tiles")
            clipped[done] = mosaic.fuse(time, channel, buffer, part)
        progress.advance((done + 0.7 + 0.3 * z.start / shape.Z) / count, f"Writing {path.name}")
        return buffer[z, y, x]

    read(0, 0, *mosaic.boxes[0])
    first = Volume(buffer, tile.spacing, recorded=mosaic.recorded)
    quiet = progress.redirected(lambda *_: None)
    write_all(Hyperstack(first, shape, list(tile.channel_names), seconds, read, quiet), path)
    return sum(clipped.values())


def stacks_among(paths: Sequence[str | Path]) -> list[Path]:
    """A folder that is given alone holds them: as its files, its folders, or the scenes of its planes.

    What was stitched there before is passed over.
    """
    given = list(dict.fromkeys(map(Path, paths)))
    if len(given) != 1 or not (path := given[0]).is_dir() or recognise(path) is not FORMATS["folder"]:
        return given
    entries = sorted((each for each in path.iterdir() if not each.name.startswith(".")), key=name_order)
    files = [each for each in entries if each.is_file() and recognise(each)]
    with suppress(NeuraError):
        if (
            files
            and _header(_request(files[0]))[0].shape.Z == 1
            and _header(_request(path))[0].scene_names[1:]
        ):
            return given
    found = files or [each for each in entries if each.is_dir() and not each.name.endswith(REPORT_ENDING)]
    _require_few(len(found))
    return [each for each in found if not _header(_request(each))[0].recorded] or given


def _request(path: Path, planes_are: str | None = None) -> Request:
    """Its files are opened anew for each use."""
    return Request(path, ExitStack(), planes_are=planes_are)


def _scenes(request: Request, first: Image, wanted: Sequence[int]) -> list[int]:
    def scan_of(scene: int) -> tuple[tuple[int, ...], int]:
        image = _header(replace(request, scene=scene))[0]
        return tuple(image.tile_scan or [scene]), image.tile_count

    if wanted:
        return list(dict.fromkeys(each for scene in wanted for each in scan_of(scene)[0]))
    _require_few(count := len(first.scene_names))
    scans = sorted({scan for scan, tiles in map(scan_of, range(count)) if len(scan) * tiles > 1})
    if len(scans) > 1:
        starts = listed([str(scan[0]) for scan in scans], 6)
        raise NeuraError(
            f"{request.path.name} holds {len(scans)} mosaics, which begin at the scenes {starts}. Choose one "
            "by its scene."
        )
    return list(scans[0] if scans else range(count))


def _require_few(count: int) -> None:
    if count > MOST_TILES:
        raise NeuraError(f"Neura stitches at most {MOST_TILES:,} tiles. Choose those that show the cell.")


def _header(request: Request) -> tuple[Image, Position | None]:
    with ExitStack() as resources, explained(request.path):
        _, image = open_scene(replace(request, resources=resources))
        return image, image.checked_position()


def _tile(request: Request, name: str, progress: Progress) -> Tile:
    image, position = _header(request)
    if image.recorded:
        raise NeuraError(f"{name} is stitched already. Leave it out, and give the tiles that it was made of.")
    for note in image.notes:
        if note.severity >= SERIOUS:
            progress.warn(about(name, note))
    return Tile(
        name,
        image.shape[2:],
        np.dtype(image.dtype),
        image.spacing,
        partial(_opened, request),
        tuple(image.channel_names),
        image.shape.T,
        position,
        has_image_axes=request.tile is not None,
    )


@contextmanager
def _opened(request: Request, time: int, channel: int) -> Iterator[Volume]:
    with ExitStack() as resources:
        with explained(request.path):
            _, image = open_scene(replace(request, resources=resources, time=time, channel=channel))
            file = OpenFile(request.path, image.load(), ExitStack())
        yield Volume(LazyStack(file, time, channel, image.shape[2:], np.dtype(image.dtype)))
