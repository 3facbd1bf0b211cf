"""Seasonal profiles: reading them at any phase, and teaching them one value at a time."""

import math

from maxcast._auto.arithmetic import clip
from maxcast._auto.layout import Array, Record, inner_kernel

CYCLES_REMEMBERED = 10
LARGEST_STORED = 1e30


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
def latest_value(state: Record, season: Record, place: tuple[int, int, float]) -> float:
    """The value last seen at a phase, without any spike that the profile does not confirm."""
    usual = 2 * state.unit * read(season.profile, place)
    return clip(
        state.origin + state.unit * read(season.latest, place),
        state.summary.low_fence + min(usual, 0.0),
        state.summary.high_fence + max(usual, 0.0),
    )


@inner_kernel
def close_bin(season: Record) -> None:
    """Teach the profile what the steps of one bin showed."""
    at, count = season.open_bin, season.open_count
    visits = season.visits[at] = min(season.visits[at] + 1, CYCLES_REMEMBERED)
    season.profile[at] += season.open_departure / count / visits
    season.latest[at] = season.open_value / count
    season.spread[at] += (season.open_miss / count - season.spread[at]) / max(visits - 1, 1)
    season.open_count = season.open_value = season.open_departure = season.open_miss = 0.0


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
        usual = season.usual = unit * read(season.profile, place)
        low, high, before = summary.low_fence, summary.high_fence, value
        if season.visits[at]:
            before = latest_value(state, season, place)
            # A spike that came at this phase last time too is part of the season.
            witness = state.origin + unit * season.latest[at]
            low, high = min(low + min(usual, 0.0), witness), max(high + max(usual, 0.0), witness)
        season.cycle_ago_move = before - season.cycle_ago if season.age > season.period + 1 else 0.0
        season.cycle_ago = before

        own = clip(value, low, high) - shorter
        if season.age == 0:
            season.level = own
        surprise = own - season.level - usual
        if season.visits[at]:
            season.level += min(0.25, 1.5 * steps / season.period) * surprise
        first_cycle = season.age < season.period
        season.age += steps

        season.open_bin = at
        season.open_count += 1
        season.open_value += clip((value - state.origin) / unit, -LARGEST_STORED, LARGEST_STORED)
        season.open_departure += clip(surprise / unit, -LARGEST_STORED, LARGEST_STORED)
        season.open_miss += min(miss / unit, LARGEST_STORED)
        if locate(season, phase_after(season, 1))[0] != at:
            close_bin(season)
        if first_cycle and season.age >= season.period:
            centre_profile(season, unit)
        if not first_cycle:
            expected += usual
            shorter += usual
        else:
            shorter += own - season.level if season.age < season.period else 0.0
    return expected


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
            season.profile[at] -= mean
    season.level += unit * mean
