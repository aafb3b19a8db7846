# The modules that setup.py compiles as one. Each comes after those that it uses.
#
# Other extensions check the types of module-level names by their C spelling, which differs between
# the builds. So those types name no class and no enum.

cimport cython

from streamstep.detection.limits cimport LONG_MEMORY, OUTLIER, THIRD
from streamstep.detection.logarithm cimport exp, log
from streamstep.detection.saved cimport Saved
from streamstep.fitting.window cimport Window

include "streamstep/detection/per_tick/timeline.pxd"
include "streamstep/detection/per_tick/time_check.pxd"
include "streamstep/detection/per_tick/screen.pxd"
include "streamstep/detection/per_tick/warmup.pxd"
include "streamstep/detection/per_tick/predictors.pxd"
include "streamstep/detection/per_tick/variance.pxd"
include "streamstep/detection/per_tick/tails.pxd"
include "streamstep/detection/per_tick/trend.pxd"
include "streamstep/detection/per_tick/proportion.pxd"
include "streamstep/detection/per_tick/counts.pxd"
include "streamstep/detection/per_tick/noise.pxd"
include "streamstep/detection/per_tick/scan.pxd"
include "streamstep/detection/per_tick/pace.pxd"
include "streamstep/detection/per_tick/profile.pxd"
include "streamstep/detection/per_tick/seasonality.pxd"
include "streamstep/detection/per_tick/cycle.pxd"
include "streamstep/detection/per_tick/season.pxd"
include "streamstep/detection/per_tick/clock.pxd"
include "streamstep/detection/per_tick/sizes.pxd"
include "streamstep/detection/per_tick/atom.pxd"
include "streamstep/detection/per_tick/fast_path.pxd"
