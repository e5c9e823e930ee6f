"""The constants of `spines.intervals` and `spines.quality`, from stacks that were not trained on."""

import numpy as np
from scipy import optimize, special

from neura_desktop.spines import tables
from neura_desktop.spines.analysis import FWHM_PER_SIGMA
from neura_desktop.spines.intervals import SHAFT_FACTOR, SPINE_FACTOR
from neura_desktop.spines.pipeline import analyse
from neura_desktop.spines.simulation import Sample
from neura_desktop.spines.simulation.comparison import Comparison

from .scenes import random_scene
from .variety import Dice, random_detector

_FIRST_SEED = 10**9


def calibrate(count: int) -> None:
    spines, shafts, sightings = [], [], []
    for seed in range(_FIRST_SEED, _FIRST_SEED + count):
        detector = random_detector(Dice(np.random.default_rng(seed)), plane=False)
        sample = Sample.recorded(random_scene(seed, plane=False, side=144), detector, seed)
        analysis = analyse(sample.volume)
        found, totals, true = Comparison.of(sample, analysis), tables.summary(analysis), sample.spines
        true_length, length = found.total("length_um")
        if detector.absorbance or not length or not 0.85 < true_length / length < 1.15:
            continue
        volume, high = totals["dendrite_volume_um3"], totals["dendrite_volume_high_um3"]
        shafts.append(SHAFT_FACTOR * abs(np.log(volume / sample.shaft_volume)) / np.log(high / volume))
        for row, column in found.pairs:
            if (spine := analysis.spines[column]).volume and spine.volume_interval:
                half_width = np.log(spine.volume_interval[1] / spine.volume)
                spines.append(SPINE_FACTOR * abs(np.log(spine.volume / true[row].volume)) / half_width)
        focus = np.log(FWHM_PER_SIGMA**3 * analysis.optics.lateral**2 * analysis.optics.axial)
        seen = {row for row, _ in found.pairs}
        sightings += [(np.log(spine.volume), focus, row in seen) for row, spine in enumerate(true)]
    print(f"SPINE_FACTOR {np.quantile(spines, 0.9):.2f} from {len(spines)} spines")
    print(f"SHAFT_FACTOR {np.quantile(shafts, 0.9):.2f} from {len(shafts)} stacks")
    volumes, foci, is_seen = np.transpose(sightings)

    def misfit(line: np.ndarray) -> float:
        odds = line[2] * (volumes - line[0] - line[1] * foci)
        return -special.log_expit(np.where(is_seen, odds, -odds)).mean()

    offset, exponent, _ = optimize.minimize(misfit, [-3, 0.5, 1]).x
    print(f"_HALF_SEEN {np.exp(offset):.3f}, {exponent:.2f}")
