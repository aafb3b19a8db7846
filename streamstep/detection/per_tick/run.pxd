# The working figures of a run: a few ticks in a row that pass each stage together.
#
# One tick's figures make a long chain of operations, each waiting for the last. Across a run they
# are short loops, many of them in vectors. So the stages first *look ahead*, which changes nothing
# in them, and supposes that every tick is ordinary. They then take the ticks for which that proved
# true. A tick by itself is a run of one, with the same code and so the same bits.

cdef enum:
    LONGEST_RUN = 16
    ROOM = LONGEST_RUN + 4  # for the figures after the last tick, in whole vectors


# Item i of each array is what holds as tick i comes.
cdef struct Run:
    double[ROOM] values
    double[ROOM] scales  # the factor by which the tick's time scales its noise
    # As in `Screen`:
    double[ROOM] run_chances
    double[ROOM] changes
    # As in `Predictors`, which has eight levels for each tick:
    double[8 * ROOM] levels
    double[ROOM] steady_levels
    double[ROOM] lasts
    double[ROOM] predictions
    double[ROOM] uncertainties
    # As in `Variance`:
    double[ROOM] squares
    double[ROOM] fast
    double[ROOM] medium
    double[ROOM] slow
    double[ROOM] forecasts
    # As in `NoiseModel`:
    double[ROOM] inverse_scales
    double[ROOM] precisions
    double[ROOM] certainties
    double[ROOM] units
    double[ROOM] volatility_ratios
    double[ROOM] errors
