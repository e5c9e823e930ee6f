"""Simulated puncta on real dendrites: whether they are found, and given to the right spine.

python -m evaluation.puncta [PART...] [--tuning] [--cache FOLDER]

Defaults are chosen on the dendrites of --tuning; the figures of the manual come from the others.
"""

import argparse
import json
import tempfile
import zlib
from collections import Counter
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

import neura_desktop as neura
from evaluation.common import DATA, NO_DATA, row, table
from evaluation.phantoms import markers
from evaluation.phantoms.markers import Marker
from evaluation.scoring import columns, paired_with_truth
from evaluation.spines import records
from neura_desktop.project import layout
from neura_desktop.project.results import ResultReader, ResultWriter
from neura_desktop.spines.network.segmenter import network_for
from neura_desktop.spines.puncta.tables import about_the_puncta
from neura_desktop.spines.records.places import one_to_one

TUNING, HELD_OUT = ("d001", "mouse0", "mouse1"), ("d002", "d009", "mouse2", "mouse3")
OPTICS = ("confocal", "water", "twophoton", "sted")
EXPRESSED = Marker(diffuse=0.2)
MARKERS = {
    "expressed": EXPRESSED,
    "expressed, a quarter of the light": replace(EXPRESSED, photons=12),
    "expressed, shifted": replace(EXPRESSED, shift=(0.1, -0.05, 0.4)),
    "stain, 0.2 others per µm³, shifted": Marker(others=0.2, shift=(0.1, -0.05, 0.4)),
    "stain, 0.8 others per µm³": Marker(others=0.8),
    "presynaptic stain, 0.2": Marker(others=0.2, is_presynaptic=True),
}
EMPTY = {
    "bleed-through alone": Marker(photons=0),
    "with diffuse marker, shifted": Marker(photons=0, diffuse=0.2, shift=(0.1, -0.05, 0.4)),
    "through a slow amplifier, on black": Marker(photons=0, background=0.1, has_slow_amplifier=True),
}
FAULTS = ("saturated", "shaken", "plane")
CLIPPED_AT, SHAKEN_BY = 0.4, 0.15
"""A share of the brightest voxel, and µm."""
options = argparse.Namespace(dendrites=HELD_OUT, cache=Path(tempfile.gettempdir()) / "neura-puncta")


def paths(optics):
    found = (
        DATA / (f"em/{name}_{optics}.tif" if is_em else f"effects/{name}_{optics}_base.tif")
        for name in options.dendrites
        for is_em in [name.startswith("d") and optics in ("confocal", "sted")]
    )
    return [path for path in found if path.exists()]


def seeded(*words):
    return np.random.default_rng(zlib.crc32(repr(words).encode()))


def analysed(volume):
    """The spines cost the most, so they are kept from run to run."""
    path = options.cache / f"{volume.fingerprint()[:16]}-{network_for(volume, '').name}.json"
    if not path.exists():
        writer = ResultWriter()
        stored = {"root": writer.encode(neura.detect_spines(volume)), "objects": writer.objects}
        path.parent.mkdir(exist_ok=True)
        path.with_suffix(".bin").write_bytes(b"".join(array.tobytes() for array in writer.arrays))
        path.write_text(json.dumps(stored), "utf-8")
    stored = json.loads(path.read_text("utf-8"))
    reader = ResultReader(stored["objects"], path.with_suffix(".bin").read_bytes(), layout.VERSION)
    return reader.decode(stored["root"])


class Dendrite:
    def __init__(self, path):
        self.name, self.setup = path.stem, json.loads(path.with_suffix(".json").read_text("utf-8"))["setup"]
        true = records(path.with_name(f"{path.stem}_spines.csv"))
        self.heads, self.diameters = columns(true), true["head_diameter_um"]
        self.fill, self.spare = markers.parted(np.asarray(neura.read(path)), seeded(self.name))
        self.spacing = self.setup["voxel"][::-1]
        # The truth has no shaft, so its synapses are put on the one that is found.
        self.shaft = analysed(neura.Volume(self.fill, self.spacing)).dendrites
        self.middle = round(np.median(self.shaft.points[:, 2]) / self.spacing[0])

    def marked(self, marker, fault=""):
        """The image with both channels, its spines, and the middles and owners of the cell's puncta."""
        rng, extent = seeded(self.name), np.multiply(np.subtract(self.fill.shape, 1), self.spacing)[::-1]
        *shapes, owners = markers.synapses(self.heads, self.diameters, self.shaft, marker, extent, rng)
        both = np.stack([self.fill, markers.recorded(*shapes, self.spare, self.setup, marker, rng)])
        if fault == "saturated":
            both[0] = np.minimum(both[0], round(CLIPPED_AT * both[0].max()))
        if fault == "shaken":
            moves = seeded(self.name, fault).normal(0, SHAKEN_BY / self.spacing[1], (len(self.fill), 2))
            for z, move in enumerate(np.rint(moves - moves.mean(axis=0)).astype(int)):
                both[:, z] = np.roll(both[:, z], move, (1, 2))
        if fault == "plane":
            both = both[:, self.middle, None]
        fill, stain = both
        volume = neura.Volume(fill, self.spacing, channels=(fill, stain))
        return volume, analysed(volume), shapes[0][owners > -2], owners[owners > -2]


dendrite_at = cache(Dendrite)


def tally(dendrite, marker, fault="", made=None):
    """What adds up over dendrites."""
    volume, spines, true, owners = made or dendrite.marked(marker, fault)
    analysis = neura.apply((volume, spines), "puncta", channel=1)
    found, totals = analysis.table("puncta").records(), analysis.summary()["puncta"]
    step, fwhm = dendrite.spacing[0], dendrite.setup["fwhm_um"][1]
    lift = np.array([0, 0, dendrite.middle * step if fault == "plane" else 0])
    points = np.reshape([[each[f"{axis}_um"] for axis in "xyz"] for each in found], (-1, 3)) + lift
    reach = np.array([0.3, 0.3, max(0.5, 0.75 * step, fwhm * (fault == "plane"))])
    pairs = one_to_one(cdist(points / reach, true / reach))
    # A plane must show the puncta in focus, and may show those just out of it.
    is_due = np.abs(true[:, 2] - lift[2]) < (fwhm / 2 if fault == "plane" else np.inf)
    due = {mine: theirs for mine, theirs in pairs.items() if is_due[theirs]}
    heads = np.reshape([spine.head for spine in spines.spines], (-1, 3)) + lift
    rows, true_rows = paired_with_truth(heads, dendrite.heads, step)
    ids = {true_row: spines.spines[mine].id for mine, true_row in zip(rows, true_rows, strict=True)}
    given = [(found[mine], owners[theirs]) for mine, theirs in due.items()]
    of_counted = [each["spine_id"] == ids[owner] for each, owner in given if owner in ids]
    of_shaft = [each["site"] == "shaft" for each, owner in given if owner == -1]
    shift = np.subtract([totals["shift_um"][axis] for axis in "xyz"], marker.shift)
    return {
        "stacks": 1,
        "true": is_due.sum(),
        "found": len(found) - len(pairs) + len(due),
        "hits": len(due),
        "of counted spines": len(of_counted),
        "right spine": sum(of_counted),
        "of the shaft": len(of_shaft),
        "right shaft": sum(of_shaft),
        "share": totals["spine_share_with_puncta"] or 0,
        "true share": np.sum(owners >= 0) / len(dendrite.heads),
        "chance": totals["chance_spine_share_with_puncta"] or 0,
        "shift error": np.linalg.norm(shift),
        "shifted": any(totals["shift_um"].values()),
        "bleed-through": totals["bleed_through"],
        "called faint": any(notice.code == "faint_puncta" for notice in about_the_puncta(analysis)),
    }


def pooled(tallies):
    total = Counter()
    for each in tallies:
        total.update(each)
    return total


def scores(total):
    def ratio(part, whole):
        return total[part] / max(total[whole], 1)

    return (
        total["true"],
        2 * total["hits"] / (total["true"] + total["found"]),
        ratio("hits", "true"),
        ratio("hits", "found"),
        ratio("right spine", "of counted spines"),
        ratio("right shaft", "of the shaft"),
        *(ratio(name, "stacks") for name in ("share", "true share", "chance", "shift error")),
        *(f"{total[name]:d} of {total['stacks']}" for name in ("shifted", "called faint")),
    )


SCORES = (
    *("Puncta", "F1", "Recall", "Precision", "Right spine", "Left on the shaft"),
    *("Share with puncta", "True share", "Chance", "Error of the shift (µm)", "Shift found", "Called faint"),
)


def of_markers(names):
    table("Marker", "Optics", *SCORES)
    for name in names:
        for optics in OPTICS if name == "expressed" else OPTICS[:-1]:
            tallies = (tally(dendrite_at(path), MARKERS[name]) for path in paths(optics))
            row(name, optics, *scores(pooled(tallies)))


def of_faults():
    table("Water immersion, expressed", *SCORES)
    for fault in FAULTS:
        row(fault, *scores(pooled(tally(dendrite_at(path), EXPRESSED, fault) for path in paths("water"))))


def of_nothing():
    table("Channel", "Stacks", "Puncta found", "Bleed-through measured")
    cases = {
        name: [(path, marker, "") for optics in OPTICS[:-1] for path in paths(optics)]
        for name, marker in EMPTY.items()
    }
    for fault in FAULTS:
        cases[f"bleed-through alone, {fault}"] = [(path, Marker(photons=0), fault) for path in paths("water")]
    for name, each in cases.items():
        total = pooled(tally(dendrite_at(path), marker, fault) for path, marker, fault in each)
        row(name, total["stacks"], total["found"], total["bleed-through"] / total["stacks"] / markers.GAIN)


PARTS = {
    "expressed": lambda: of_markers(name for name in MARKERS if not MARKERS[name].others),
    "stains": lambda: of_markers(name for name in MARKERS if MARKERS[name].others),
    "faults": of_faults,
    "nothing": of_nothing,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--tuning", dest="dendrites", action="store_const", const=TUNING)
    parser.add_argument("--cache", type=Path)
    parser.parse_args(namespace=options)
    if not DATA.is_dir():
        raise SystemExit(NO_DATA)
    for part in options.parts or PARTS:
        PARTS[part]()
