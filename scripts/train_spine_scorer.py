"""Trains the network that scores spine candidates, on generated dendrites and the rr30a stacks alone.

python scripts/train_spine_scorer.py

Writes the weights that Neura uses, which have seen all three labelled dendrites of rr30a, and for
evaluate_spines.py three more sets, each of which has never seen one of them. Run it again whenever the
candidates or their features change. It needs the public data (NEURA_DATA).
"""

import sys
from dataclasses import replace

import numpy as np
from evaluation import DATA, NO_DATA
from spine_scorer import network, rr30a
from spine_scorer.examples import Examples, generated_examples
from spine_scorer.generated import training_images

import neura_desktop as neura
from neura_desktop.spines.detection.candidates import find_candidates
from neura_desktop.spines.detection.default import working_stack
from neura_desktop.spines.detection.dendrites import find_dendrites
from neura_desktop.spines.detection.scorer import WEIGHTS
from neura_desktop.spines.detection.shafts import shafts_of

SPINES = DATA / "spines"
SEEDS = 500
VARIATIONS = 4  # of each real stack, as a stack and again as a plane
MEMBERS = 3
FIRST_STEPS, FIRST_RATE = 8000, 2e-3  # on generated images
LAST_STEPS, LAST_RATE = 700, 5e-4  # on both kinds
REAL_SHARE = 0.6
PLANE_SHARE = 0.3


def from_generator():
    """Examples from stacks, and from planes."""
    parts = ([], [])
    for seed in range(SEEDS):
        print(f"\rGenerating {seed + 1} of {SEEDS}", end="", file=sys.stderr)
        for image in training_images(seed):
            stack = working_stack(image.volume)
            if shafts := shafts_of(find_dendrites(stack, lambda shaft, others: False)):
                examples = generated_examples(find_candidates(stack, shafts), image.heads, stack.is_plane)
                parts[stack.is_plane].append(examples.in_projection() if image.is_projection else examples)
    print(file=sys.stderr)
    return [Examples.joined(part) for part in parts]


def from_labels(rng):
    """For stacks and for planes: the examples, and the dendrite that each lies on."""
    parts = ([], [])
    for name in rr30a.STACKS:
        labels, stack = rr30a.Labels.read(SPINES, name), working_stack(neura.read(SPINES / f"{name}.tif"))
        shafts = shafts_of(find_dendrites(stack, labels.follows))
        parts[0].append(rr30a.labelled_examples(find_candidates(stack, shafts), labels, flat=False))
        for flat in (False, True) * VARIATIONS:
            found = rr30a.varied_candidates(stack, shafts, labels, flat, rng)
            parts[flat].append(rr30a.labelled_examples(found, labels, flat))
    return [(Examples.joined([e for e, _ in part]), np.concatenate([d for _, d in part])) for part in parts]


def mixed(stacks_and_planes, share):
    return list(zip(stacks_and_planes, (share * (1 - PLANE_SHARE), share * PLANE_SHARE), strict=True))


def train(generated, real, rng):
    """The scorers that have not seen dendrite 0, 1 and 2, and last the one that has seen them all."""
    mean, spread = network.standardisation(Examples.joined(generated))

    def standard(examples):
        return replace(examples, features=(examples.features - mean) / spread)

    generated = [standard(examples) for examples in generated]
    starts = [
        network.fitted(network.new_layers(len(mean), rng), mixed(generated, 1), FIRST_STEPS, FIRST_RATE, rng)
        for _ in range(MEMBERS)
    ]
    for unseen in range(rr30a.DENDRITES + 1):
        seen = [standard(examples[dendrites != unseen]) for examples, dendrites in real]
        sources = mixed(generated, 1 - REAL_SHARE) + mixed(seen, REAL_SHARE)
        members = [network.fitted(start, sources, LAST_STEPS, LAST_RATE, rng) for start in starts]
        yield network.as_scorer(members, mean, spread)


def main():
    if not SPINES.is_dir():
        sys.exit(NO_DATA)
    real = from_labels(np.random.default_rng(0))
    scorers = train(from_generator(), real, np.random.default_rng(1))
    for scorer, path in zip(scorers, (*rr30a.HELD_OUT_WEIGHTS, WEIGHTS), strict=True):
        network.save(scorer, path)
        print(f"Wrote {path}")


if __name__ == "__main__":
    main()
