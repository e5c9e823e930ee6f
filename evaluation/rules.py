"""What each rule after the network is worth: the scores without it, less those with it.

python -m evaluation.rules [detection] [measures] [--model FOLDER]

The product has no switches for its rules. They are patched in here, so that one which fails can be deleted.
"""

import csv
import importlib
import math
import warnings
from collections import Counter, defaultdict
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from unittest import mock

import numpy as np
from scipy.spatial import KDTree

import neura_desktop as neura
from evaluation.common import DATA, row, table
from evaluation.scoring import CABLE_TOLERANCE, LABELLED_BAND, columns, paired_with_truth, tip_marks
from evaluation.spines import PARAMETERS, PLANE_PIXEL, SPINES, heads_of, records, run_parts
from neura_desktop.progress import SILENT
from neura_desktop.spines.agreement import Agreement, ReferenceMarks, Tolerance, beside
from neura_desktop.spines.detection import axons
from neura_desktop.spines.detection.dendrites import find_dendrites
from neura_desktop.spines.detection.spines import find_spines
from neura_desktop.spines.measurement.necks import find_neck
from neura_desktop.spines.network.segmenters import Segmenters
from neura_desktop.spines.network.watershed import Watershed
from neura_desktop.spines.pipeline import analyse
from neura_desktop.spines.records.settings import DetectionSettings
from neura_desktop.spines.simulation import Anatomy, Detector, Microscope, Simulation
from neura_desktop.spines.simulation.fibres import NODE_STEP
from training.held_out import DAYS, unlike_those_trained_on


def unchanged(first, *_):
    return first


def all_of(first, *_):
    return np.ones(len(first), bool)


def none_of(first, *_):
    return np.zeros(len(first), bool)


OF_DENDRITES = {
    "tell dendrites from axons at all": {"detection.dendrites.dendrite_nodes": all_of},
    "judge faint fibres first": {
        "detection.dendrites.dendrite_nodes": partial(axons._judged, spared=math.inf)
    },
    "end where a dendrite fades": {"detection.dendrites.without_faint_stretches": all_of},
    "ask less of a spiny fibre": {"detection.axons._SPINY_DENSITY": math.inf},
    "ask less of a steep fibre": {"detection.axons._STEEP": math.inf},
    "ask more of a scrap": {"detection.axons._SCRAP_RATIO": math.inf},
    "drop short bare trees": {"detection.axons._MOST_OF_FIELD": 0},
    "keep those at the border": {"detection.axons._BORDER": -math.inf},
    "keep faint side branches": {"detection.axons._keep_attached": unchanged},
    "drop fibres that cross": {
        "detection.axons._crossing_ends": lambda _, branches: np.zeros((len(branches), 2), bool)
    },
    "drop ghosts along z": {"detection.dendrites._OWN_LENGTH": (0, 0)},
    "bridge gaps": {"detection.dendrites.bridge_gaps": unchanged},
    "leave out the soma": {"detection.dendrites._is_in_soma": none_of},
    "centre on the ridge": {"detection.dendrites.centred": unchanged},
}
OF_SPINES = {
    "merge heads at all": {
        "unresolved_lateral": 0.01,
        "unresolved_axial": 0.01,
        "within_head": 0,
        "solid_fraction": 1,
    },
    "merge within a head's width": {"within_head": 0},
    "merge unsure rivals": {"one_head": 0},
    "merge close rivals": {"surely_one": 0},
    "merge lobes": {"solid_fraction": 1},
    "raise the odds": {"odds_gain": 1},
    "drop heads without light": {"least_head_light": 0},
    "drop far heads without a neck": {"least_neck_seen": 0},
    "drop heads on other fibres": {
        "detection.spines.find_neck": lambda *arguments: replace(find_neck(*arguments), is_attached=True)
    },
    "drop heads on the image's rim": {"detection.spines._is_on_rim": none_of},
    "doubt heads near a plane's shaft": {"detection.spines._CLEAR_OF_SHAFT": -math.inf},
}
OF_MEASURES = {
    "weigh in a spine's summed fractions": {"fraction_weight": 0},
    "weigh in its light": {"light_weight": 0},
    "weigh in the network's length": {"measurement.spine._MOST_LENGTHENING": 0},
    "follow the neck": {"measurement.necks._DARK_COST": 1e-3},
    "keep a neck from straying": {"measurement.necks._STRAYING": 0},
    "smooth a neck": {"measurement.necks._without_staircase": unchanged},
}
"""What switches each off: a name in a module of `spines`, or a threshold of the network."""
ALL_RULES = "with all rules"


@contextmanager
def patched(segmenter, changes):
    thresholds = {name: value for name, value in changes.items() if "." not in name}
    network = replace(segmenter.network, thresholds=replace(segmenter.network.thresholds, **thresholds))
    with ExitStack() as patches:
        patches.enter_context(mock.patch.object(segmenter, "network", network))
        for target in changes.keys() - thresholds:
            module, name = target.rsplit(".", 1)
            module = importlib.import_module(f"neura_desktop.spines.{module}")
            patches.enter_context(mock.patch.object(module, name, changes[target]))
        yield


def detections(volume, model):
    """By the rule that is off. The network runs once, and a step is repeated only if its input changes."""
    settings = DetectionSettings(model=model)
    segmenter = Segmenters().of(volume, settings)
    segmenter.run_everywhere(SILENT)

    def flooded():
        return Watershed(segmenter.everywhere(np.empty((0, 3))))

    def traced():
        return find_dendrites(usual.segmentation, usual.peaks, segmenter)[0]

    def spines_on(dendrites, watershed):
        return find_spines(dendrites, watershed, segmenter, settings.sensitivity, (), SILENT)

    usual = flooded()
    found = {ALL_RULES: (best := spines_on(traced(), usual))}
    for rule, changes in OF_DENDRITES.items():
        with patched(segmenter, changes):
            dendrites = traced()
        is_same = np.array_equal(dendrites.points, best.dendrites.points)
        found[rule] = best if is_same else spines_on(dendrites, usual)
    for rule, changes in OF_SPINES.items():
        with patched(segmenter, changes):
            found[rule] = spines_on(best.dendrites, flooded())
    return found


def errors_of_measures(path, model):
    """By the rule that is off: the errors of each spine's length and volume."""
    warnings.simplefilter("ignore", UserWarning)
    volume, true = neura.read(path), records(path.with_name(f"{path.stem}_spines.csv"))
    settings, segmenters, errors = DetectionSettings(model=model), Segmenters(), {}
    for rule, changes in ({ALL_RULES: {}} | OF_MEASURES).items():
        segmenter = segmenters.of(volume, settings)
        with patched(segmenter, changes), mock.patch.object(Segmenters, "of", return_value=segmenter):
            analysis = analyse(volume, settings, segmenters=segmenters)
        ours, theirs = paired_with_truth(heads_of(analysis), columns(true), volume.steps[0])
        errors[rule] = {
            name: np.array(analysis.table().column(name), float)[ours] / true[name][theirs] - 1
            for name in ("length_um", "volume_um3")
        }
    return errors


def spine_counts(hits, missed, unmarked):
    return {"hits": hits, "errors": missed + unmarked}


def cable_counts(dendrites, line, step):
    """In µm. `line` are points on the true shafts, `step` apart."""
    counts = {"true cable": len(line) * step, "cable": dendrites.edge_lengths.sum()}
    if len(dendrites) and len(line):
        counts["traced"] = step * np.sum(KDTree(dendrites.points).query(line)[0] < CABLE_TOLERANCE)
        counts["right"] = dendrites.edge_lengths @ (KDTree(line).query(dendrites.points)[0] < CABLE_TOLERANCE)
    return counts


def rr30a(day):
    labels, line = (records(SPINES / f"{day}_{kind}.csv") for kind in ("spines", "centrelines"))

    def judge(found):
        in_band, _ = beside(found.heads, columns(line), LABELLED_BAND, Tolerance())
        agreement = Agreement.of(found.heads, tip_marks(labels), Tolerance())
        counts = agreement.limited_to(in_band, np.ones(len(labels), bool)).counts
        return spine_counts(*counts) | cable_counts(found.dendrites, columns(line), 1)

    return neura.read(SPINES / f"{day}.tif"), judge


def plane(path, labels, pixel):
    with labels.open(newline="") as file:
        true = [
            (each["x_um"], each["y_um"], 0) for each in csv.DictReader(file) if each["image"] == path.name
        ]
    marks = ReferenceMarks.at(np.reshape(true, (-1, 3)).astype(float))
    volume = neura.read(path, voxel_size=pixel and (pixel,) * 3)
    return volume, lambda found: spine_counts(*Agreement.of(found.heads, marks, Tolerance()).counts)


def against_truth(found, heads, volume):
    hits = paired_with_truth(found.heads, heads, volume.steps[0]).shape[1]
    return spine_counts(hits, len(heads) - hits, len(found.heads) - hits)


def real_shape(path):
    volume, heads = neura.read(path), columns(records(path.with_name(f"{path.stem}_spines.csv")))
    return volume, partial(against_truth, heads=heads, volume=volume)


def crowded_field(seed):
    """No public stack labels every dendrite, so only these can count the axons that were taken for one."""
    anatomy = Anatomy(
        dendrites=1 + seed % 2,
        branches=seed % 3,
        ends=seed % 5 == 0,
        soma_radius=5.0 * (seed % 7 == 0),
        azimuth=None,
        climb=(0.05, 0.15, 0.05, 0.6)[seed // 2 % 4],
        density=(1.2, 0.5, 1.2, 0.15, 2.0)[seed % 5],
        axons=2 + seed % 4,
        specks=12,
    )
    optics = Microscope("two-photon", (1, 0.12, 0.12), 0.9, 1.33, 0.92, aberrations=(0.5, 0.3), haze=0.3)
    shape, microscope = ((16, 220, 220), optics) if seed % 3 else ((28, 280, 280), Microscope())
    field = Simulation.of(shape, seed, anatomy, microscope, Detector(photons=60, background=0.05))
    line = np.vstack([fibre.points for fibre in field.phantom.fibres if fibre.dendrite])
    line = line[field.phantom.shows(line)][:, ::-1]

    def judge(found):
        return against_truth(found, field.heads, field.volume) | cable_counts(
            found.dendrites, line, NODE_STEP
        )

    return field.volume, judge


def real_shapes():
    em = [path for setup in ("confocal", "sted", "twophoton") for path in DATA.glob(f"em/*_{setup}.tif")]
    return {"em": sorted(em), "mouse": sorted(DATA.glob("effects/mouse*_base.tif"))}


def cases():
    """The name of a set, and what gives one of its images with a judge of what was found there."""
    yield from (("rr30a", partial(rr30a, day)) for day in DAYS)
    for path in sorted(SPINES.glob("planes/*.jpg")):
        yield "planes", partial(plane, path, SPINES / "planes_labels.csv", PLANE_PIXEL)
    for path in unlike_those_trained_on(sorted(SPINES.glob("gong/*.tif"))):
        yield "planes", partial(plane, path, SPINES / "gong_labels.csv", None)
    for name, paths in real_shapes().items():
        yield from ((name, partial(real_shape, path)) for path in paths)
    yield from (("crowded", partial(crowded_field, seed)) for seed in range(30))


def judged(case, model):
    warnings.simplefilter("ignore", UserWarning)
    name, load = case
    volume, judge = load()
    return name, {rule: judge(found) for rule, found in detections(volume, model).items()}


def figures(sets):
    """In percent, from each set's summed counts."""
    stacks, fields = sets["rr30a"], sets["crowded"]
    shares = {f"F1, {name}": own["hits"] / (own["hits"] + own["errors"] / 2) for name, own in sets.items()}
    shares["labelled shafts traced, rr30a"] = stacks["traced"] / stacks["true cable"]
    shares["shafts traced, crowded"] = fields["traced"] / fields["true cable"]
    shares["tracing on a shaft, crowded"] = fields["right"] / fields["cable"]
    return {name: 100 * share for name, share in shares.items()}


def evaluate_detection(pool, model):
    totals = defaultdict(lambda: defaultdict(Counter))
    for name, by_rule in pool.imap(partial(judged, model=model), cases()):
        for rule, counts in by_rule.items():
            totals[rule][name].update(counts)
    usual, cable = figures(totals[ALL_RULES]), totals[ALL_RULES]["rr30a"]["cable"]
    table("Without the rule to", *usual, "length, rr30a")
    row(ALL_RULES, *(f"{value:.1f}" for value in usual.values()), f"{cable:.0f} µm")
    for rule in OF_DENDRITES | OF_SPINES:
        changes = (f"{value - usual[name]:+.1f}" for name, value in figures(totals[rule]).items())
        row(rule, *changes, f"{totals[rule]['rr30a']['cable'] / cable - 1:+.1%}")


def evaluate_measures(pool, model):
    """Median errors in percent."""
    medians = defaultdict(dict)
    sets = real_shapes()
    sets["em"] += sorted(DATA.glob("em/*_rolled.tif"))  # turned by 90° about the shaft
    for name, paths in sets.items():
        stacks = pool.map(partial(errors_of_measures, model=model), paths, 1)
        for rule, measures in stacks[0].items():
            for measure in measures:
                errors = np.concatenate([stack[rule][measure] for stack in stacks])
                medians[rule][f"{measure}, {name}"] = 100 * np.nanmedian(np.abs(errors))
    usual = medians.pop(ALL_RULES)
    table("Without the rule to", *usual)
    row(ALL_RULES, *(f"{value:.1f}" for value in usual.values()))
    for rule, own in medians.items():
        row(rule, *(f"{value - usual[name]:+.1f}" for name, value in own.items()))


if __name__ == "__main__":
    with get_context("spawn").Pool() as pool:
        parts = {"detection": evaluate_detection, "measures": evaluate_measures}
        run_parts(
            {name: lambda part=part: part(pool, PARAMETERS["model"]) for name, part in parts.items()}, __doc__
        )
