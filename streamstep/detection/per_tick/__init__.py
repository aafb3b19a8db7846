"""The stages that every tick passes, which setup.py compiles as a single extension.

A call from one extension to another cannot be inlined, and a tick would make a dozen. On x86-64 the
extension is built twice, with AVX2 and without. Both builds give the same bits.
"""

import os
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from streamstep.detection.processor import has_avx2

if TYPE_CHECKING:
    from streamstep.detection.per_tick.atom import Atom
    from streamstep.detection.per_tick.fast_path import FastPath
    from streamstep.detection.per_tick.noise import NoiseModel
    from streamstep.detection.per_tick.scan import Scan
    from streamstep.detection.per_tick.screen import Screen
    from streamstep.detection.per_tick.season import Season
    from streamstep.detection.per_tick.sizes import Sizes
    from streamstep.detection.per_tick.time_check import TimeCheck
    from streamstep.detection.per_tick.timeline import Timeline
else:
    _wide = has_avx2() and find_spec(f"{__name__}._avx2") and os.getenv("STREAMSTEP_AVX2") != "0"
    BUILD = import_module(f"{__name__}._avx2" if _wide else f"{__name__}._portable")
    # Other extensions look here for the classes, and for Cython's table of what C may call.
    globals().update({name: part for name, part in vars(BUILD).items() if isinstance(part, type)})
    __pyx_capi__ = BUILD.__pyx_capi__

__all__ = [
    "Atom",
    "FastPath",
    "NoiseModel",
    "Scan",
    "Screen",
    "Season",
    "Sizes",
    "TimeCheck",
    "Timeline",
]

SOUND, LATE, WRONG, CORRECTION = range(4)  # the verdicts of `TimeCheck`, for plain Python
