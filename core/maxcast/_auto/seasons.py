"""Seasonal profiles: reading them at any phase, and teaching them one value at a time."""

import math

from maxcast._auto.arithmetic import clip
from maxcast._auto.layout import LARGEST_STORED, OUTLINE, Array, Record, inner_kernel

CYCLES_REMEMBERED = 16


@inner_kernel
def phase_after(season: Record, steps: int) -> float:
    period = season.period
    if steps > 1 << 40 and period == int(period):
        steps %= int(period)  # A float would round the phase of so long a gap.
    phase = season.phase + steps
    return clip(phase - period * math.floor(phase / period), 0.0, period)


@inner_kernel
def locate(season: Record, phase: float) -> tuple[int, int, float]:
    """The bin nearest to a phase, its neighbour on that side, and the neighbour's share."""
    bins = season.bins
    position = phase * bins / season.period
    near = int(position + 0.5)
    offset = position - near
    near = near if near < bins else 0
    other = near + 1 if offset > 0 else near - 1
    other = 0 if other == bins else bins - 1 if other < 0 else other
    return near, other, abs(offset) if season.visits[other] else 0.0


@inner_kernel
def read(table: Array, place: tuple[int, int, float]) -> float:
    near, other, share = place
    return float(table[near] + share * (table[other] - table[near]))


@inner_kernel
def locate_outline(season: Record, position: float) -> tuple[int, int, float]:
    """As `locate`, for the outline, at a position in bins."""
    knots = min(season.bins, OUTLINE)
    position *= knots / season.bins
    below = min(int(position), knots - 1)
    return below, below + 1 if below + 1 < knots else 0, position - below


@inner_kernel
def outline_at(season: Record, phase: float) -> float:
    return read(season.outline, locate_outline(season, phase * season.bins / season.period))


@inner_kernel
def move_profile(season: Record, at: int, change: float) -> None:
    season.profile[at] += change
    below, above, share = locate_outline(season, float(at))
    change *= min(season.bins, OUTLINE) / season.bins
    season.outline[below] += (1 - share) * change
    season.outline[above] += share * change


@inner_kernel
def latest_value(state: Record, season: Record, place: tuple[int, int, float]) -> float:
    """The value last seen at a phase, moved by any shifts of the level since."""
    usual = 2 * state.unit * read(season.profile, place)
    return clip(
        state.origin + season.shifted + state.unit * read(season.latest, place),
        state.summary.low_fence + min(usual, 0.0),
        state.summary.high_fence + max(usual, 0.0),
    )


@inner_kernel
def close_bin(season: Record) -> None:
    """Teach the profile what the steps of one bin showed."""
    at, count = season.open_bin, season.open_count
    visits = season.visits[at] = min(season.visits[at] + 1, CYCLES_REMEMBERED)
    departure = season.open_departure / count
    move_profile(season, at, departure / visits)
    season.recent[at] += 0.35 * (departure - season.recent[at]) - departure / visits if visits > 3 else 0.0
    season.latest[at] = season.open_value / count
    season.spread[at] += (season.open_miss / count - season.spread[at]) / max(visits - 1, 1)
    season.witness[at] = season.open_witness
    season.open_count = season.open_value = season.open_departure = season.open_miss = 0.0
    season.open_witness = 0


@inner_kernel
def learn_seasons(state: Record, value: float, miss: float, steps: int) -> float:
    """Move every season on by `steps`, teach it the value, and return their sum at the new phase."""
    summary, unit = state.summary, state.unit
    expected = shorter = 0.0
    for slot in range(state.season_count):
        season = state.seasons[slot]
        season.phase = phase_after(season, steps)
        place = locate(season, season.phase)
        at = place[0]
        if season.open_count and at != season.open_bin:
            close_bin(season)
        profile = unit * read(season.profile, place)
        outline = season.outline_now = unit * outline_at(season, season.phase)
        season.usual = outline + season.detail * (profile - outline)
        season.recent_now = unit * read(season.recent, place)

        if season.age == 0:
            season.level = value - shorter
        season.level += season.slope * min(steps, season.period)
        baseline, first_cycle = shorter + season.level + profile, season.age < season.period
        tame = before = clip(
            value, summary.low_fence + min(profile, 0.0), summary.high_fence + max(profile, 0.0)
        )
        surprise = tame - baseline
        if summary.stuck:
            surprise, tame = 0.0, baseline
        elif season.visits[at]:
            level = season.level
            surprise = believe(season, value - baseline, at)
            tame, before = baseline + surprise + (season.level - level), latest_value(state, season, place)
            weigh_detail(season, profile - outline, surprise + profile - outline)
            cycles = min(steps / season.period, 0.15)
            season.level += 1.5 * cycles * surprise
            season.slope += 0.25 * cycles * surprise / max(season.period, 10.0)
        season.cycle_ago_move = before - season.cycle_ago if season.age > season.period + 1 else 0.0
        season.cycle_ago = before
        rate = 1.0 if first_cycle else 0.25
        season.mean_now += rate * (clip(tame, summary.low_fence, summary.high_fence) - season.mean_now)
        season.mean_ago += rate * (clip(before, summary.low_fence, summary.high_fence) - season.mean_ago)
        season.age += steps

        season.open_bin = at
        season.open_count += 1
        season.open_value += clip(
            (tame - season.shifted - state.origin) / unit, -LARGEST_STORED, LARGEST_STORED
        )
        season.open_departure += clip(surprise / unit, -LARGEST_STORED, LARGEST_STORED)
        season.open_miss += min(miss / unit, LARGEST_STORED)
        if locate(season, phase_after(season, 1))[0] != at:
            close_bin(season)
        if not first_cycle:
            expected += season.usual
            shorter += season.usual
        elif season.age < season.period:
            shorter += profile + surprise
        else:
            centre_profile(season, unit)
    return expected


@inner_kernel
def believe(season: Record, surprise: float, at: int) -> float:
    """The part of a surprise that a profile should learn.

    A large one is seasonal only as far as the last cycle had it too. The rest is a spike or, if it
    lasts, a shift of the level.
    """
    reach = 5 * season.noise if season.noise and season.age > season.period + 8 else math.inf
    believed, excess = surprise, 0.0
    if abs(surprise) > reach:
        sign = 1 if surprise > 0 else -1
        season.open_witness = sign * int(min(2 + 2 * math.log2(abs(surprise) / reach), 127.0))
        believed = sign * min(abs(surprise), reach * 2.0 ** (max(sign * season.witness[at], 0) / 2))
        excess = surprise - believed
        if excess * season.excess > 0:
            shift = sign * (min(abs(excess), abs(season.excess)) + 0.8 * reach)
            season.level += shift
            season.shifted += shift
            believed = excess = 0.0
    season.excess = excess
    rate = max(1 / max(season.age - season.period + 1, 1.0), 1 / max(season.period, 30.0))
    season.noise += rate * (min(abs(surprise), reach) - season.noise)
    return believed


@inner_kernel
def weigh_detail(season: Record, detail: float, outcome: float) -> None:
    """Regress what happened on what the profile added to its outline: in a noisy series, mostly noise."""
    rate = 1 / max(2 * season.period, 200.0)
    season.detail_product += rate * (detail * outcome - season.detail_product)
    season.detail_energy += rate * (detail * detail - season.detail_energy)
    if season.detail_energy > 0:
        season.detail += 0.05 * (
            clip(1.1 * season.detail_product / season.detail_energy, 0.0, 1.0) - season.detail
        )


@inner_kernel
def centre_profile(season: Record, unit: float) -> None:
    """The first cycle is measured from its first value; from now on, measure from its mean."""
    total = visited = 0.0
    for at in range(season.bins):
        total += season.profile[at]
        visited += season.visits[at] > 0
    mean = total / max(visited, 1.0)
    for at in range(season.bins):
        if season.visits[at]:
            move_profile(season, at, -mean)
    season.level += unit * mean
