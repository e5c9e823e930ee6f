"""Writes tests/statistics/peers.json: small designs, and what R and lifelines make of them.

python -m scripts.statistics_peers

It needs Rscript with lmerTest, emmeans and jsonlite, and lifelines. The tests need neither.
"""

import itertools
import json
import subprocess
import tempfile
from pathlib import Path

import lifelines
import numpy as np

HERE = Path(__file__).parent
MOUSE, PAIRS = "(1 | mouse)", "(1 | mouse) + (1 | mouse:group)"


def design(between, sizes, terms, pair, within=None, stacks=(1, 1), missing=0, log=False, spread=0.2):
    """`between` and `within` give each factor's number of levels, and `sizes` each cohort's mice."""
    within = within or {}
    random = np.random.default_rng(list(f"{terms}{sizes}".encode()))
    factors = [*between, *within]
    lines = [",".join([*factors, "mouse", "cell", "stack", "value"])]
    for cohort, size in zip(itertools.product(*map(range, between.values())), sizes, strict=True):
        for mouse in range(size):
            name, own = f"m{len(lines)}", random.normal(0.15 * sum(cohort), spread)
            conditions = list(itertools.product(*map(range, within.values())))
            counts = random.integers(*stacks, len(conditions), endpoint=True)
            for at, condition in enumerate(conditions):
                if mouse < missing and at == mouse % len(conditions):
                    continue
                visit, cells = random.normal(0.2 * at, spread / 2), random.normal(0, spread, stacks[1])
                levels = [f"{factor[0]}{n}" for factor, n in zip(factors, cohort + condition, strict=True)]
                for stack in range(counts[at]):
                    cell = stack // 2 if "cell" in terms else stack
                    value = np.exp(own + visit + cells[cell] + random.normal(0, 0.1))
                    file = f"{name}.{stack}" if "label" in within else f"s{len(lines)}"
                    lines.append(",".join([*levels, name, f"c{cell}", file, f"{value:.3f}"]))
    return {"factors": factors, "terms": terms, "pair": pair, "log": log, "rows": "\n".join(lines)}


def designs():
    two, three, treated = {"genotype": 2}, {"genotype": 3}, {"treatment": 2}
    one, crossed, grouped = "y ~ genotype", "y ~ genotype * treatment", f"y ~ group + {MOUSE}"
    repeated, cells = f"{MOUSE} + (1 | mouse:treatment)", f"{MOUSE} + (1 | mouse:cell)"
    return {
        "two groups": design(two, (4, 7), "oneway.test", "t.test"),
        "four groups": design({"genotype": 4}, (4,) * 4, one, "t.test"),
        "four unequal groups": design({"genotype": 4}, (3, 6, 4, 5), "oneway.test", "t.test", log=True),
        "2 x 2": design(two | treated, (3,) * 4, crossed, "t.test"),
        "2 x 2, unequal groups": design(two | treated, (3, 6, 4, 5), "apart y ~ 1", "t.test"),
        "3 x 2 x 2": design(three | treated | {"sex": 2}, (2,) * 12, f"{crossed} * sex", "t.test"),
        "paired": design({}, (5,), f"y ~ treatment + {MOUSE}", grouped, treated),
        "paired, two missing": design({}, (7,), f"y ~ treatment + {MOUSE}", grouped, treated, missing=2),
        "three times": design({}, (5,), "y ~ treatment + Error(mouse)", "paired t.test", {"treatment": 3}),
        "split plot": design(two, (4, 4), f"{crossed} + {MOUSE}", "t.test", treated, log=True, spread=0.4),
        "nested": design(two, (5, 5), f"{one} + {MOUSE}", grouped, stacks=(1, 5), log=True),
        "nested, mice alike": design(two, (3, 3), f"{one} + {MOUSE}", grouped, stacks=(2, 5), spread=0),
        "nested, three groups": design(three, (4, 4, 4), f"{one} + {MOUSE}", grouped, stacks=(1, 4)),
        "nested, unequal groups": design(two, (4, 7), *[f"apart y ~ {MOUSE}"] * 2, stacks=(1, 5)),
        "nested, with cells": design(two, (4, 4), f"{one} + {cells}", f"y ~ group + {cells}", stacks=(2, 6)),
        "nested, 3 x 2": design(three | treated, (3,) * 6, f"{crossed} + {MOUSE}", grouped, stacks=(1, 3)),
        "nested, paired": design(
            {}, (5,), f"y ~ treatment + {repeated}", f"y ~ group + {PAIRS}", treated, stacks=(1, 4)
        ),
        "apical and basal": design(
            two,
            (4, 4),
            f"{one} * label + {MOUSE} + (1 | mouse:label) + (1 | stack)",
            grouped,
            {"label": 2},
            stacks=(1, 4),
        ),
    }


def survivals():
    """Spines that go out of sight for good, as lifelines' Kaplan-Meier estimate takes them."""
    random = np.random.default_rng(1)
    for days in ([0, 4, 7, 8], [0, 1, 2, 3, 10, 30], [0, 2, 4, 6, 8]):
        lost, hidden = (np.searchsorted(days, random.exponential(days[-1], 40)) for _ in range(2))
        is_seen = lost < hidden
        ends = np.array(days)[np.where(is_seen, lost, hidden - 1)]
        estimate = lifelines.KaplanMeierFitter().fit(ends, is_seen).predict(days)
        yield {"first_absent": lost.tolist(), "first_hidden": hidden.tolist(), "survival": estimate.tolist()}


def main():
    given = designs()
    with tempfile.TemporaryDirectory() as folder:
        asked, answered = Path(folder, "designs.json"), Path(folder, "results.json")
        asked.write_text(json.dumps(given))
        subprocess.run(["Rscript", HERE / "statistics_peers.R", asked, answered], check=True)
        results = json.loads(answered.read_text())
    lines = [
        {"versions": results["versions"] | {"lifelines": lifelines.__version__}},
        *({"design": name, "r": results["designs"][name]} | each for name, each in given.items()),
        *survivals(),
    ]
    (HERE.parent / "tests/statistics/peers.json").write_text(
        "[\n" + ",\n".join(map(json.dumps, lines)) + "\n]\n"
    )


if __name__ == "__main__":
    main()
