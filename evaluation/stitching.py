"""How well tiles cut from public stacks are put together again, and what that costs.

python -m evaluation.stitching [PART...]
"""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist

import neura_desktop as neura
from evaluation.common import DATA, NO_DATA, row, table
from evaluation.scoring import paired_with_truth
from evaluation.spines import heads_of
from neura_desktop.progress import SILENT
from neura_desktop.stitching import matching
from neura_desktop.stitching.findings import warnings_about
from neura_desktop.stitching.mosaic import Mosaic
from neura_desktop.stitching.overview import Overview
from neura_desktop.stitching.tiles import Tile
from neura_desktop.volume import cast
from neura_desktop.volume.recorded import lie_within

RR30A = [f"spines/rr30a_s{day}.tif" for day in range(4)]
SAME_HEAD = 0.3
"""In µm in the plane, and a good three times that along z."""
GRIDS = [(1, 2), (3, 1), (2, 2), (2, 3), (3, 3)]
OTHERS = {
    "spines/other/two_channels.tif": (2, 2),
    "spines/deepd3_crop.tif": (1, 3),
    "spines/other/confocal_crop.tif": (2, 1),
    "spines/other/golgi.tif": (2, 3),
    "spines/other/axons.tif": (2, 2),
    "spines/other/beads.tif": (2, 2),
    "neurons/OP_2.tif": (2, 2),
    "neurons/OP_4.tif": (1, 2),
    "neurons/bigneuron/g245_frog_3d.tif": (2, 2),
    "neurons/whole_cell_uncalibrated.tif": (2, 2),
}


class Specimen:
    """A stack's light without its noise, from which tiles are recorded anew.

    Tiles that kept the stack's own noise would match by that, as real ones never can. So it is smoothed,
    what does not stand clear of the background is wiped, and noise as strong as the stack's own is added.
    """

    def __init__(self, name):
        self.volume = neura.read(DATA / name, channel=int("two_channels" in name))
        voxels = np.asarray(self.volume).astype(np.float32)
        smooth = ndimage.gaussian_filter(voxels, (0, 1, 1))
        wide = ndimage.uniform_filter(smooth, (1, 7, 7))
        self.background, self.ceiling = float(np.median(wide[:, ::5, ::5])), voxels.max()
        apart = np.abs(wide - self.background)
        # Three sigmas of the noise that is left; the second estimate is for an uneven background.
        faint = min(4.5 * np.median(apart[:, ::5, ::5]), 0.7 * (voxels - smooth)[:, ::5, ::5].std())
        kept = np.clip(apart / (faint + 1e-6) - 1, 0, 1)
        self.light = kept * (smooth - self.background)
        squares = (voxels - smooth) ** 2 / 0.76  # the share of white noise that the smoothing takes out
        self.dark = max(float(squares[kept == 0].mean()), 1)
        is_lit = (kept == 1) & (self.light > 0) & (self.light < self.light.max() / 4)
        self.photon = (
            max((squares[is_lit].mean() - self.dark) / self.light[is_lit].mean(), 0) if is_lit.any() else 0
        )

    def recorded(self, box, gain, rng):
        light = self.light[box] * np.float32(gain)
        noise = np.sqrt(self.dark + self.photon * light.clip(0)) * rng.standard_normal(
            light.shape, np.float32
        )
        voxels = np.minimum(light + gain * self.background + noise, self.ceiling)
        return neura.Volume(cast(voxels, self.volume.dtype), self.volume.spacing)

    def with_own_noise(self, box, gain, rng):
        """The stack as it is, with half as much noise again."""
        voxels = self.volume.read(box) * np.float32(gain)
        voxels += (
            np.sqrt(self.dark + self.photon * self.light[box].clip(0))
            / 2
            * rng.standard_normal(voxels.shape, np.float32)
        )
        return neura.Volume(cast(voxels, self.volume.dtype), self.volume.spacing)


def boxes_of(shape, grid, rng, overlap=None):
    """In no order, overlapping by 10 to 20%. Each lacks up to a tenth of the slices at either end."""
    share = rng.uniform(0.1, 0.2) if overlap is None else overlap
    sides = []
    for size, count in zip(shape[1:], grid, strict=True):
        length = int(size / (count - (count - 1) * share))
        sides.append(
            [slice(at, at + length) for at in np.linspace(0, size - length, count).astype(int).tolist()]
        )
    boxes = []
    for rows, columns in itertools.product(*sides):
        top, bottom = rng.integers(0, shape[0] // 10 + 1, 2).tolist()
        boxes.append((slice(top, shape[0] - bottom), rows, columns))
    return [boxes[n] for n in rng.permutation(len(boxes))]


def corners_of(boxes):
    return np.array([[side.start for side in box] for box in boxes])


def outcome(volumes, corners, gains=None):
    """What became of the tiles, the largest error of an offset in voxels, and that of a gain."""
    try:
        mosaic = Mosaic.of([Tile.of(volume, str(n)) for n, volume in enumerate(volumes)])
    except neura.NeuraError:
        return "refused", 0, 0
    error = float(np.ptp(mosaic.layout.corners - corners, axis=0).max())
    evened = mosaic.brightness[0].gains * (1 if gains is None else gains)
    is_warned = any(notice.severity > 0.5 for notice in warnings_about(mosaic, SILENT))
    return (
        ("right" if error <= 1 else "wrong") + (", warned" if is_warned else ""),
        error,
        evened.max() / evened.min() - 1,
    )


def summary_row(name, outcomes):
    verdicts, errors, gains = zip(*outcomes, strict=True)
    row(
        name,
        "; ".join(f"{count} {verdict}" for verdict, count in Counter(verdicts).items()),
        f"{max(errors):g}",
        f"{max(gains):.1%}",
    )


def offsets():
    """Without positions, with gains from 0.7 to 1.3."""
    table("stack", "mosaics", "largest error (voxels)", "largest error of brightness")
    for seed, (name, grids) in enumerate(
        [*((n, GRIDS) for n in RR30A), *((n, [g] * 2) for n, g in OTHERS.items())]
    ):
        specimen, rng, outcomes = Specimen(name), np.random.default_rng(seed), []
        for grid in grids:
            boxes = boxes_of(specimen.volume.shape, grid, rng)
            gains = rng.uniform(0.7, 1.3, len(boxes))
            tiles = [specimen.recorded(box, gain, rng) for box, gain in zip(boxes, gains, strict=True)]
            outcomes.append(outcome(tiles, corners_of(boxes), gains))
        summary_row(name, outcomes)


def interleaved():
    """Nothing is simulated: neighbours take the even and the odd pixels of rr30a, each with its own noise."""
    table("stack", "mosaics", "largest error (voxels)", "largest error of brightness")
    for seed, name in enumerate(RR30A):
        voxels, rng, outcomes = np.asarray(neura.read(DATA / name)), np.random.default_rng(seed), []
        for grid in GRIDS:
            boxes = boxes_of(voxels[:, ::2, ::2].shape, grid, rng)
            corners = corners_of(boxes)
            phases = np.column_stack([np.unique(at, return_inverse=True)[1] % 2 for at in corners.T[1:]])
            tiles = [
                neura.Volume(voxels[:, y::2, x::2][box]) for box, (y, x) in zip(boxes, phases, strict=True)
            ]
            outcomes.append(outcome(tiles, corners + np.pad(phases / 2, ((0, 0), (1, 0)))))
        summary_row(name, outcomes)


def strangers():
    """Tiles that share nothing: the evidence of the best places that the search finds for them."""
    table("stack", "pairs", "places tried", "highest evidence", "accepted")
    for seed, name in enumerate([RR30A[1], RR30A[3], *OTHERS]):
        specimen, rng = Specimen(name), np.random.default_rng(seed)
        boxes = boxes_of(specimen.volume.shape, (3, 3) if name in RR30A else (2, 2), rng, overlap=0)
        tiles = [Tile.of(specimen.recorded(box, 1, rng), "") for box in boxes]
        overview, pairs = (
            Overview.of(tiles, None, np.empty, SILENT),
            list(itertools.combinations(range(len(boxes)), 2)),
        )
        guesses = [guess for pair in pairs for guess in matching.guesses_from_above(overview, pair)]
        closer = [matching.guess_near(overview, g.pair, g.offset, 2 * overview.bins[2]) for g in guesses]
        matches = list(filter(None, (matching.match_near(overview, g.pair, g.offset) for g in closer if g)))
        highest = max(match.agreement.evidence for match in matches)
        row(
            name,
            len(pairs),
            len(matches),
            f"{highest:.1f}",
            sum(match.holds(matching.SURE) for match in matches),
        )


def spines():
    """Against the whole stack's, with gains from 0.7 to 1.3. One tile is the control: fresh noise alone.

    Three tiles are four without the top right one, and are held to the spines that they show.
    """
    table(
        "stack",
        "tiles",
        "error (voxels)",
        "spines",
        "found again",
        "new",
        "twice",
        "photon noise",
        "background noise",
        "clipped (µm²)",
    )
    for seed, name in enumerate(RR30A[:2]):
        specimen, rng = Specimen(name), np.random.default_rng(seed)
        whole, shape = heads_of(neura.detect_spines(specimen.volume)), specimen.volume.shape
        for count, grid in {1: (1, 1), 2: (1, 2), 3: (2, 2), 4: (2, 2), 9: (3, 3)}.items():
            boxes = [(slice(0, shape[0]), *box[1:]) for box in boxes_of(shape, grid, rng)]
            boxes = sorted(boxes, key=lambda box: box[2].start - box[1].start)[:count]
            gains = rng.uniform(0.7, 1.3, count) if count > 1 else [1]
            tiles = [specimen.with_own_noise(box, gain, rng) for box, gain in zip(boxes, gains, strict=True)]
            image = neura.stitch(tiles) if count > 1 else tiles[0]
            recorded = image.recorded or [(0, 0, 0, *shape)]
            error = np.ptp(np.array(recorded)[:, :3] - corners_of(boxes), axis=0).max()
            found, known = neura.detect_spines(image), whole[lie_within(recorded, image.to_indices(whole))]
            heads, flat = heads_of(found), (1, 1, 0.3)
            ours, _ = paired_with_truth(heads, known, image.steps[0])
            new = np.delete(heads, ours, axis=0)
            twice = np.sum(cdist(new * flat, heads[ours] * flat).min(axis=1) < SAME_HEAD)
            grade = (
                found.recording.photon_noise,
                found.recording.background_noise,
                found.recording.clipped_section,
            )
            row(name, count, error, len(known), f"{len(ours) / len(known):.1%}", len(new), twice, *grade)


def scaling():
    """The command, on 16-bit tiles of 30 x 1024 x 1024 without positions. Memory includes mapped files."""
    table("tiles", "largest error (voxels)", "CPU s", "for each tile", "peak memory (MB)")
    rng, days = np.random.default_rng(0), [Specimen(name) for name in RR30A[:3]]
    # The days show one dendrite, so no two pieces of the large specimen may lie the same way at one size.
    lights = [day.light[:30] for day in days]
    lights[2] = ndimage.zoom(lights[2][:, :768, :768], (1, 4 / 3, 4 / 3), order=1)
    pieces = [
        np.rot90(light, turns, (1, 2))[:, :, :: 1 - 2 * (number % 2)]
        for number, light in enumerate(lights)
        for turns in range(4)
    ]
    large = days[0]
    large.light = np.block([pieces[:10:2], pieces[1:10:2]])
    with tempfile.TemporaryDirectory() as folder:
        corners, paths = (
            np.array([(0, 100 + 870 * line, 100 + 870 * n) for n in range(5) for line in range(2)]),
            [],
        )
        for number, (_, y, x) in enumerate(corners):
            tile = large.recorded(np.s_[:, y : y + 1024, x : x + 1024], rng.uniform(0.7, 1.3), rng)
            paths.append(Path(folder, f"tile{number}.tif"))
            neura.write(tile.with_data(np.asarray(tile).astype(np.uint16) * 16), paths[-1])
        del days, lights, pieces, large
        for count in (2, 4, 6, 10):
            output = Path(folder, "cell.ome.tif")
            command = [
                sys.executable,
                "-c",
                _MEASURED,
                "stitch",
                *paths[:count],
                "-o",
                output,
                "--memory",
                "1500MB",
            ]
            before = sum(os.times()[2:4])
            said = subprocess.run(command, check=True, capture_output=True, text=True).stdout
            cpu, placed = sum(os.times()[2:4]) - before, np.array(neura.read(output).recorded)[:, :3]
            row(
                count,
                np.ptp(placed - corners[:count], axis=0).max(),
                f"{cpu:.1f}",
                f"{cpu / count:.2f}",
                int(said.split()[-2]) * 1024 // 10**6,
            )


_MEASURED = """
import atexit, re
from neura_desktop.cli.main import main
atexit.register(lambda: print(re.search("VmHWM.*", open("/proc/self/status").read())[0]))
main()
"""
"""The command, followed by its peak memory. That of `getrusage` would include its parent's."""
PARTS = {part.__name__: part for part in (offsets, interleaved, strangers, spines, scaling)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    chosen = parser.parse_args().parts or PARTS
    if not DATA.is_dir():
        sys.exit(NO_DATA)
    warnings.simplefilter("ignore")
    for part in chosen:
        PARTS[part]()
