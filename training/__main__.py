"""Train the spine networks, and put their weights into the package.

python -m training                 the lessons that all share, and then each network, from nothing
python -m training plane --steps N
python -m training calibrate       the figures behind the intervals and the smallest spine that is seen

Run the same command again to resume. It needs the extra `train`, and rr30a and gong in NEURA_DATA.
"""

import argparse
import os
import shutil
from pathlib import Path

from platformdirs import user_cache_path

from neura_desktop.files import atomic_path
from neura_desktop.spines.network.interface import Kind
from neura_desktop.spines.network.weights import weights_file

SCENES = {None: 5000, Kind.COARSE: 6000, Kind.FINE: 8000, Kind.PLANE: 6000}
STEPS = {None: 3500, Kind.COARSE: 5000, Kind.FINE: 4000, Kind.PLANE: 3500}
"""Without a kind: those that all networks share."""
SHARED_RATE, OWN_RATE, DECAY_SHARE = 2e-3, 1.4e-3, 0.85
DATA = Path(os.environ.get("NEURA_DATA", Path(__file__).parents[2] / "shared" / "data"))


def trained(kind: Kind | None, options: argparse.Namespace) -> Path:
    from .batches import Batches
    from .fit import Run, fit
    from .real import RealImages

    if kind is None:
        start_from, run = None, Run(options.cache / "shared", STEPS[None], SHARED_RATE, options.seed, 0)
    else:
        start_from = weights_file(kind) if options.from_shipped else trained(None, options)
        steps, seed = options.steps or STEPS[kind], options.seed + 1 + list(Kind).index(kind)
        run = Run(options.cache / f"{kind}-{seed}-{steps}", steps, options.rate, seed, DECAY_SHARE)
    if not run.is_finished:
        real = RealImages(DATA / "spines", options.cache)
        batches = Batches(kind, options.cache, options.scenes or SCENES[kind], real)
        print(f"Training {run.folder.name}", flush=True)
        fit(run, batches, start_from)
    return run.weights


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m training", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("what", nargs="?", choices=[*Kind, "calibrate"])
    parser.add_argument("--steps", type=int, help="of each network, after those that they share")
    parser.add_argument("--scenes", type=int, help="how many are simulated; a stack takes 1 MB of disk")
    parser.add_argument("--rate", type=float, default=OWN_RATE, help="the highest learning rate")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--from-shipped",
        action="store_true",
        help="go on from the weights in the package",
    )
    parser.add_argument(
        "--cache", type=Path, default=user_cache_path("neura-training"), help="for scenes and checkpoints"
    )
    options = parser.parse_args()
    if options.what == "calibrate":
        from .calibration import calibrate

        calibrate(options.scenes or 150)
    elif not (DATA / "spines").is_dir():
        parser.error(f"there is no public data in {DATA}; set NEURA_DATA to its folder")
    else:
        for kind in [Kind(options.what)] if options.what else Kind:
            weights = trained(kind, options)
            for suffix in (".onnx", ".npz"):
                with atomic_path(weights_file(kind).with_suffix(suffix)) as staged:
                    shutil.copyfile(weights.with_suffix(suffix), staged)


if __name__ == "__main__":
    main()
