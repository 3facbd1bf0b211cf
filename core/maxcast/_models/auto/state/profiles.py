"""The usual shape of a season that was given or proven: reading it at any phase, and teaching it."""

import math
from typing import Annotated

import numpy as np

from maxcast._jit.arithmetic import LARGEST_SINGLE, clip
from maxcast._jit.records import Array, Record, f4, inner_kernel

BINS, OUTLINE = 336, 16
CYCLES_REMEMBERED = 16
BELIEVABLE = 5.0  # in mean absolute surprises
LEVEL_GAIN, SLOPE_GAIN = 1.5, 0.25  # of Holt's trend, for each cycle that passes

Place = tuple[int, int, float]  # two neighbouring entries of a table, and the second one's share


class Profile(Record):
    """One cycle, cut into bins. The tables are in the history's `unit`."""

    period: float
    bins: int
    phase: float  # of the newest value, in steps
    level: float
    slope: float
    usual: float  # the profile at the newest value
    outline_now: float
    noise: float
    excess: float  # the part of the newest surprise that was too large to believe
    detail: float  # how far to believe what the bins add to the outline
    detail_product: float
    detail_energy: float
    open_bin: int
    open_count: float
    open_departure: float
    open_error: float
    departures: Annotated[Array, f4, BINS]  # from the level and from shorter seasons
    outline: Annotated[Array, f4, OUTLINE]  # the same, smoothed
    errors: Annotated[Array, f4, BINS]  # the usual size of the one-step error
    visits: Annotated[Array, np.uint8, BINS]


@inner_kernel
def phase_after(profile: Profile, steps: int) -> float:
    period = profile.period
    if steps > 1 << 40 and period == int(period):
        steps %= int(period)  # A float would round the phase of so long a gap.
    phase = profile.phase + steps
    return clip(phase - period * math.floor(phase / period), 0.0, period)


@inner_kernel
def locate(profile: Profile, phase: float) -> Place:
    """The bin nearest to a phase, and its neighbour on that side."""
    bins = profile.bins
    position = phase * bins / profile.period
    near = int(position + 0.5)
    offset = position - near
    near = near if near < bins else 0
    other = near + 1 if offset > 0 else near - 1
    return near, 0 if other == bins else bins - 1 if other < 0 else other, abs(offset)


@inner_kernel
def locate_outline(profile: Profile, phase: float) -> Place:
    knots = min(profile.bins, OUTLINE)
    position = phase * knots / profile.period
    below = min(int(position), knots - 1)
    return below, below + 1 if below + 1 < knots else 0, position - below


@inner_kernel
def read(table: Array, place: Place) -> float:
    near, other, share = place
    return float(table[near] + share * (table[other] - table[near]))


@inner_kernel
def close_bin(profile: Profile) -> None:
    """Move a bin towards what its steps showed: a mean at first, then an exponential average."""
    at, count = profile.open_bin, profile.open_count
    visits = profile.visits[at] = min(profile.visits[at] + 1, CYCLES_REMEMBERED)
    change = profile.open_departure / (count * visits)
    profile.departures[at] += change
    profile.errors[at] += (profile.open_error / count - profile.errors[at]) / visits
    below, above, share = locate_outline(profile, at * profile.period / profile.bins)
    change *= min(profile.bins, OUTLINE) / profile.bins
    profile.outline[below] += (1 - share) * change
    profile.outline[above] += share * change
    profile.open_count = profile.open_departure = profile.open_error = 0.0


@inner_kernel
def learn_profile(profile: Profile, unit: float, value: float, error: float, steps: int) -> float:
    """Move on by `steps` and learn a value less its shorter seasons, as Holt and Winters do.

    With s = value − level − departure[bin] and c the share of a cycle that has passed:
        level += LEVEL_GAIN c s,   slope += SLOPE_GAIN c s / period,   departure[bin] += s / visits.
    A value of NaN only moves the phase. Returns the profile at the new phase.
    """
    profile.phase = phase_after(profile, steps)
    place = locate(profile, profile.phase)
    if profile.open_count and place[0] != profile.open_bin:
        close_bin(profile)
    departure = unit * read(profile.departures, place)
    outline = profile.outline_now = unit * read(profile.outline, locate_outline(profile, profile.phase))
    profile.usual = outline + profile.detail * (departure - outline)
    if math.isnan(value):
        return profile.usual

    profile.level += profile.slope * min(steps, profile.period)
    surprise = believe(profile, value - profile.level - departure)
    weigh_detail(profile, (departure - outline) / unit, (surprise + departure - outline) / unit)
    cycles = min(steps / profile.period, 0.15)
    profile.level += LEVEL_GAIN * cycles * surprise
    profile.slope += SLOPE_GAIN * cycles * surprise / max(profile.period, 10.0)
    profile.open_bin = place[0]
    profile.open_count += 1
    profile.open_departure += clip(surprise / unit, -LARGEST_SINGLE, LARGEST_SINGLE)
    profile.open_error += min(error / unit, LARGEST_SINGLE)
    return profile.usual


@inner_kernel
def believe(profile: Profile, surprise: float) -> float:
    """The part of a surprise that may be seasonal. The rest is a spike or, if it lasts, a shift."""
    reach = BELIEVABLE * profile.noise if profile.noise else math.inf
    believed = clip(surprise, -reach, reach)
    excess = surprise - believed
    profile.noise += (abs(believed) - profile.noise) / clip(profile.period, 30.0, 300.0)
    if excess * profile.excess > 0:
        profile.level += math.copysign(min(abs(excess), abs(profile.excess)) + 0.8 * reach, excess)
        believed = excess = 0.0
    profile.excess = excess
    return believed


@inner_kernel
def weigh_detail(profile: Profile, detail: float, outcome: float) -> None:
    """Regress what happened on what the bins added to the outline: in a noisy series, mostly noise."""
    rate = 1 / max(2 * profile.period, 200.0)
    outcome = clip(outcome, -LARGEST_SINGLE, LARGEST_SINGLE)
    profile.detail_product += rate * (detail * outcome - profile.detail_product)
    profile.detail_energy += rate * (detail * detail - profile.detail_energy)
    if profile.detail_energy > 0:
        earned = clip(1.1 * profile.detail_product / profile.detail_energy, 0.0, 1.0)
        profile.detail += 0.05 * (earned - profile.detail)
