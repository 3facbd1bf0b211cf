"""The whole state of one series, as a single record of fixed size."""

from typing import Any, TypeAlias

import numpy as np

from maxcast._kernel import kernel

# Raise this whenever a field changes its place or its meaning: saved states are then rebuilt.
VERSION = 3

# A numpy record of one of the types below, whose fields kernels read as attributes.
Record: TypeAlias = Any
Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]

# Without numba's runtime a kernel cannot allocate, and compiles faster. The order of sums is left to
# the compiler so that it can vectorise them; NaN and infinity keep their meaning.
_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True, "fastmath": {"reassoc", "contract", "nsz"}}
entry_kernel = kernel(**_OPTIONS)
inner_kernel = kernel(**_OPTIONS, no_cpython_wrapper=True, cache=False)

EXPERT_NAMES = (
    "regression",
    "last_value",
    "recent_median",
    "fast_average",
    "medium_average",
    "slow_average",
    "regime_mean",
    "long_median",
    "seasonal_walk",
    "recent_cycles",
    "last_cycle",
    "scaled_cycle",
    "local_trend",
    "long_trend",
    "drift",
    "ensemble",
)
EXPERTS = len(EXPERT_NAMES)
RUNG_HORIZONS = (1, 2, 4, 8, 16, 40, 128, 512)
RUNGS = len(RUNG_HORIZONS)
PENDING = 6
SEASONS = 3
BINS = 336
OUTLINE = 16
LAGS = 5
PLAIN_FEATURES = 12
FEATURES = 24
CUES = 8
THRESHOLDS = (-5.0, -2.5, -1.3, -0.5, 0.0, 0.5, 1.3, 2.5, 5.0)
WINDOW = 256
TIER_STEPS = (1, 8, 96)
TIERS = len(TIER_STEPS)
TIER_LENGTH = 1024
OPENING = 32
LARGEST_STORED = 1e30  # in single precision
TINY = 1e-290


def record(**fields: Any) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


f4, f8, i8 = np.float32, np.float64, np.int64

# What the experts said about one future step. Arrays are in units of `scale`.
OUTLOOK = record(
    due=i8,  # the clock at that step
    anchor=f8,  # the value from which features and centres are measured
    consensus=f8,
    scale=f8,  # the expected absolute error of the consensus
    features=(f4, FEATURES),
    centres=(f4, EXPERTS),
    cues=(f4, CUES),
)

# An outlook in the series' own units, before it is scaled.
DRAFT = record(
    features=(f8, FEATURES),
    centres=(f8, EXPERTS),  # as changes from the newest clean value
    trust=(f8, EXPERTS),  # 1 for the expert with the least loss, falling fast for the others
    cues=(f8, CUES),  # sizes that the error may go with
    memory=f8,  # the ensemble's correlation with the newest value
    spread=f8,  # the usual one-step error at this phase
    last_cycle=f8,
    scaled_cycle=f8,
)

# What has been learned about one horizon. Between rungs it is interpolated.
SKILL = record(
    outcomes=f8,
    fast_error=f8,
    slow_error=f8,
    bias=f8,
    fast_loss=(f8, EXPERTS),
    slow_loss=(f8, EXPERTS),
    coefficients=(f4, FEATURES),
    cue_weights=(f4, CUES),
    below=(f4, len(THRESHOLDS)),  # how often the scaled error fell below each threshold
)

RUNG = record(
    skill=SKILL,
    covariance=(f4, (FEATURES, FEATURES)),
    cue_products=(f4, (CUES, CUES)),
    cue_targets=(f4, CUES),
    next_issue=i8,
    issued=i8,
    pending=(OUTLOOK, PENDING),
)

# One cycle, cut into bins. Arrays are in the state's `unit`, and `latest` counts from its `origin`.
SEASON = record(
    period=f8,
    confirmed=np.bool_,  # given or found, not merely likely
    bins=i8,
    phase=f8,  # of the newest value, in steps
    age=f8,  # in steps
    level=f8,
    slope=f8,
    usual=f8,  # the profile at the newest value
    cycle_ago=f8,  # the value one period before the newest
    cycle_ago_move=f8,
    shifted=f8,  # the sum of the level's sudden shifts, which `latest` leaves out
    noise=f8,
    excess=f8,  # the part of the newest surprise that was too large to believe
    mean_now=f8,  # of the last few values
    mean_ago=f8,  # of the values a period before those
    recent_now=f8,
    outline_now=f8,
    detail=f8,  # how far to believe what the profile adds to its outline
    detail_product=f8,
    detail_energy=f8,
    open_bin=i8,
    open_count=f8,
    open_value=f8,
    open_departure=f8,
    open_miss=f8,
    open_witness=i8,
    profile=(f4, BINS),  # the usual departure from the level and from shorter seasons
    outline=(f4, OUTLINE),  # the profile, smoothed
    recent=(f4, BINS),  # how the last few cycles departed from the profile
    latest=(f4, BINS),
    spread=(f4, BINS),
    witness=(np.int8, BINS),  # the last cycle's surprise if it was large, as a signed logarithm
    visits=(np.uint8, BINS),
)

# Means over blocks of steps, in the state's `unit` from its `origin`, kept to search for seasons.
TIER = record(block=i8, total=f8, count=f8, means=(f4, TIER_LENGTH))

# The level since the last break, and a cumulative-sum test each way for the next one.
REGIME = record(
    mean=f8,
    deviation=f8,
    age=f8,
    jump=f8,
    evidence=(f8, 2),
    run_length=(f8, 2),
    run_mean=(f8, 2),
)

LINE = record(level=f8, slope=f8)

SUMMARY = record(
    regime=REGIME,
    raw=f8,
    clean=f8,  # the newest value, cut down if it is a lone spike
    adjusted=(f8, LAGS),  # the newest clean values less their seasons, newest first
    seasonal=f8,
    seasonal_move=f8,
    averages=(f8, 4),
    local=LINE,
    long=LINE,
    learned=f8,  # values so far, less those of a stuck or unvaried series
    settled=f8,  # values since the last great shift
    great_shifts=f8,  # how many there have been lately
    stuck=np.bool_,
    drift=f8,
    mean=f8,
    variance=f8,
    covariance=f8,
    low_fence=f8,
    high_fence=f8,
    miss=f8,
    previous_miss=f8,
    fast_miss=f8,
    medium_miss=f8,
    long_miss=f8,
    drawdown=f8,
    repeats=f8,
    flat_run=f8,
    spike_rate=f8,
    spikes=f8,
    lasting_spikes=f8,
    clustering=f8,
)

STATE = record(
    count=i8,
    clock=i8,  # steps up to the newest value, with very long gaps shortened
    gap=i8,  # missing steps since the newest value
    stride=i8,  # steps between the two newest values
    next_search=i8,
    lower=f8,
    upper=f8,
    negative=np.bool_,
    fractional=np.bool_,
    varied=np.bool_,
    replayable=np.bool_,  # the values and `opening_gaps` alone would rebuild this state
    origin=f8,
    unit=f8,
    season_count=i8,
    summary=SUMMARY,
    opening_gaps=(i8, OPENING),
    window=(f8, WINDOW),
    ranked=(f8, WINDOW),
    seasons=(SEASON, SEASONS),
    rungs=(RUNG, RUNGS),
    tiers=(TIER, TIERS),
    outlook=OUTLOOK,  # working space while learning
    draft=DRAFT,
    losses=(f8, EXPERTS),
    below=(f4, len(THRESHOLDS)),
    gain=(f4, FEATURES),
)
