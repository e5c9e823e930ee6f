"""What the cross-validation may change in the tracer `cells`: its numbers, and a switch for each rule.

A setting is a dictionary from these names to a factor on the number, or to 0 for a rule that is off. The
product has no such switches: they are patched in here, so that a rule that fails can simply be deleted.
Numbers within compiled kernels cannot be patched. Those of `fibres` are shared with the tracer of 1.0.0,
whose results must not change, so a new value for one of them has to be passed in from `cells`.
"""

import importlib
import math
from contextlib import ExitStack, contextmanager
from unittest import mock

FACTORS = (0.7, 1.4)
_NUMBERS = {
    "cells.pipeline": (
        "_FOREGROUND.0 _FOREGROUND.1 _PEAK.0 _PEAK.1 _CONTRAST.0 _CONTRAST.1 _CONVINCING.0 _CONVINCING.1 "
        "_TWIGS_IN_PLANES.0 _TWIGS_IN_PLANES.1 _TWIGS_IN_STACKS.0 _TWIGS_IN_STACKS.1 _SHORTEST_PIECE "
        "_GLOW_WIDTH _GLOW_SHARE _SMOOTHING _WORKING_RADIUS _BARE_SOMA_SHARE"
    ),
    "cells.bodies": "_LEAST_RADII _LONGEST_MIDDLE _LARGE.0 _LARGE.1 _SMALL.0 _SMALL.1 _THICKER_THAN_FIBRES",
    "cells.choosing": "_STANDS_OUT _RIVAL.0 _RIVAL.1 _MAIN_SHARE _SMALL_SOMA_SHARE _LARGEST_TUFT",
    "cells.joins": "_FREE_BEND _PER_RISE _PER_RIVAL _PER_GAP",
    "cells.network": "_TOUCH _JUNCTION _SMALLEST_LOOP _UNBROKEN",
    "cells.sorting": "_FROM_BORDER _ENDS_HERE _MOST_CUT",
    "cells.trimming": "_CLEAR _NEUTRAL",
    "fibres.foreground": (
        "_SHARP_SIGMA _SIGMA _NOISY_SIGMA _THIN_RADIUS _CLEAN_SIGNAL_TO_NOISE _TYPICAL_SHARE"
    ),
    "fibres.centrelines": "_COST_POWER _OFF_CREST_PENALTY _FADING",
    "fibres.bridging": "_AHEAD_BONUS _CABLE_PER_GAP",
    "fibres.vetting": "_LONGEST_GAP _GAP_SHARE_OF_SPACING",
}
NUMBERS = [f"{module}:{name}" for module, names in _NUMBERS.items() for name in names.split()]


def _unchanged(first, *_, **__):
    return first


RULES = {
    "take off the glow": ("cells.pipeline:without_glow", _unchanged),
    "look twice at a crowded background": ("cells.ground:_CROWDED", math.inf),
    "smooth thin fibres less": ("cells.pipeline:sharper", _unchanged),
    "smooth grainy fibres": ("fibres.foreground:_MOST_GRAIN", math.inf),
    "end where a fibre fades": ("fibres.centrelines:_FADING", 0.0),
    "bridge gaps": ("cells.pipeline:bridge_gaps", _unchanged),
    "bridge rows of beads": ("fibres.bridging:_STRAIGHT", 2.0),
    "cut rungs along z": ("fibres.vetting:without_crossings", _unchanged),
    "close loops at touches": ("cells.network:_UNBROKEN", math.inf),
    "cut off passing fibres": ("cells.sorting:cut_off_strangers", _unchanged),
    "take small bodies for somata": ("cells.choosing:_SMALL_SOMA_SHARE", math.inf),
    "allow a second soma on one arbor": ("cells.choosing:_RIVAL", (math.inf, math.inf)),
    "tell tufts from somata": ("cells.choosing:_LARGEST_TUFT", 0.0),
    "pass over bare somata": ("cells.pipeline:_BARE_SOMA_SHARE", 1e-9),  # 0 would leave no tree
    "drop weak twigs": ("cells.trimming:without_weak_twigs", _unchanged),
    "drop spines": ("cells.trimming:without_spines", _unchanged),
}
"""What is replaced, and by what, to switch each off.

Some gain on one source alone, or have no case among these cells, and stay for what they do elsewhere: less
smoothing for stacks at every other pixel, more for those of few photons, and the rest in tests/skeleton.
"""
CHANGES = [*((name, factor) for name in NUMBERS for factor in FACTORS), *((name, 0) for name in RULES)]


@contextmanager
def applied(setting):
    with ExitStack() as patches:
        # Rules come last, so that one which is off stays so whatever its number is.
        for name in sorted(setting, key=RULES.__contains__):
            target, value = RULES.get(name) or (name, None)
            module, _, attribute = target.partition(":")
            module = importlib.import_module(f"neura_desktop.skeleton.{module}")
            attribute, _, index = attribute.partition(".")
            if name not in RULES:
                value = _scaled(getattr(module, attribute), index, setting[name])
            patches.enter_context(mock.patch.object(module, attribute, value))
        yield


def _scaled(value, index, factor):
    if not index:
        return value * factor
    return tuple(each * factor if number == int(index) else each for number, each in enumerate(value))
