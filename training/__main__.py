"""Train the spine networks, and put their weights into the package.

python -m training                 both networks, from nothing
python -m training plane --steps N
python -m training calibrate       the figures behind the intervals and the smallest spine that is seen

Run the same command again to resume. It needs the extra `train`, and rr30a and gong in NEURA_DATA.
"""

import argparse
import os
from pathlib import Path

from platformdirs import user_cache_path

SCENES = {"plane": 3000, "stack": 5000}
STEPS = {"plane": 3500, "stack": 8500}
RATE = 1.4e-3
DATA = Path(os.environ.get("NEURA_DATA", Path(__file__).parents[2] / "shared" / "data"))


def train(kind: str, options: argparse.Namespace) -> None:
    from neura_desktop.spines.network.weights import weights_file

    from .export import export
    from .fit import Run, fit
    from .real import RealImages
    from .scenes import fill

    plane, steps = kind == "plane", options.steps or STEPS[kind]
    scene_folder, folder = options.cache / kind / "scenes", options.cache / kind / f"{options.seed}-{steps}"
    run = Run(plane, folder, scene_folder, options.scenes or SCENES[kind], steps, options.rate, options.seed)
    folder.mkdir(parents=True, exist_ok=True)
    fill(scene_folder, run.scenes, plane)
    start_from = weights_file(plane) if options.from_shipped else None
    export(fit(run, RealImages(DATA / "spines", options.cache), start_from), weights_file(plane))


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m training", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("what", nargs="?", choices=[*STEPS, "calibrate"])
    parser.add_argument("--steps", type=int)
    parser.add_argument("--scenes", type=int, help="how many are simulated; a stack takes 1 MB of memory")
    parser.add_argument("--rate", type=float, default=RATE, help="the highest learning rate")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--from-shipped", action="store_true", help="go on from the weights in the package")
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
        for kind in [options.what] if options.what else STEPS:
            train(kind, options)


if __name__ == "__main__":
    main()
