"""Rare changes to a state, done in numpy: making one, changing its seasons, packing it."""

import math
from functools import cache

import numpy as np

from maxcast._auto.folding import BENCH, fold
from maxcast._auto.ladder import PRIOR_COEFFICIENTS, PRIOR_CUE_WEIGHTS, PRIOR_VARIANCES
from maxcast._auto.layout import (
    BINS,
    OUTLINE,
    PLAIN_FEATURES,
    SEASON,
    SEASONS,
    STATE,
    TIER_LENGTH,
    TIER_STEPS,
    WINDOW,
    Array,
    Record,
)
from maxcast._auto.search import bridge, history
from maxcast._auto.seasons import CYCLES_REMEMBERED, LARGEST_STORED


@cache
def _template() -> Array:
    states = np.zeros(1, STATE)
    states["unit"], states["replayable"] = 1.0, True
    rungs = states["rungs"]
    rungs["covariance"] = np.diag(PRIOR_VARIANCES)
    rungs["skill"]["coefficients"] = PRIOR_COEFFICIENTS
    rungs["skill"]["cue_weights"] = PRIOR_CUE_WEIGHTS
    return states


def blank(lower: float, upper: float) -> Array:
    states = duplicate(_template())
    states["lower"], states["upper"] = lower, upper
    return states


def duplicate(states: Array) -> Array:
    # numpy would copy a record field by field, which is many times slower.
    return np.frombuffer(bytearray(np.frombuffer(states, np.uint8).data), STATE)


def pack(states: Array) -> Array:
    """The state's bytes, with zeros in place of whatever `unpack` can work out, so that they compress."""
    packed = duplicate(states)
    packed["ranked"] = 0
    packed["rungs"]["covariance"] = np.triu(packed["rungs"]["covariance"])
    return packed.view(np.uint8)


def unpack(data: Array) -> Array:
    states = np.frombuffer(bytearray(data.tobytes()), STATE)
    state = states[0]
    held = min(state["count"], WINDOW)
    state["ranked"][:held] = np.sort(state["window"][:held])
    covariance = state["rungs"]["covariance"]
    covariance += np.triu(covariance, 1).swapaxes(1, 2)
    return states


def seasons_of(state: Record) -> Array:
    return state["seasons"][: state["season_count"]]  # type: ignore[no-any-return]


def whole_history(state: Record, steps: Array) -> Array:
    """A young state's values from its finest tier, the newest of them exactly as they came."""
    values: Array = state["origin"] + state["unit"] * steps
    if not state["fractional"]:
        values = values.round()
    places = np.flatnonzero(~np.isnan(values))[-WINDOW:]
    values[places] = state["window"][np.arange(state["count"] - len(places), state["count"]) % WINDOW]
    return values


def recentre(state: Record) -> None:
    """Move the origin and unit of the single-precision tables, if the series has left them far behind."""
    ranked = state["ranked"][: min(state["count"], WINDOW)]
    median, span = float(ranked[len(ranked) // 2]), float(ranked[-2] - ranked[1])
    origin, unit = float(state["origin"]), float(state["unit"])
    if span < 1e-280 or (abs(median - origin) < 100 * span and 1e-12 < span / unit < 1e12):
        return
    seasons, tiers = state["seasons"], state["tiers"]
    ratio, offset = min(unit / span, 1e200), (origin - median) / span
    for table, shift in (
        (tiers["means"], offset),
        (tiers["total"], offset * tiers["count"]),
        (seasons["latest"], offset),
        (seasons["open_value"], offset * seasons["open_count"]),
        *(
            (seasons[name], 0.0)
            for name in ("profile", "outline", "recent", "spread", "open_departure", "open_miss")
        ),
    ):
        table[...] = (table.astype(float) * ratio + shift).clip(-LARGEST_STORED, LARGEST_STORED)
    state["origin"], state["unit"] = median, span


def shift_history(state: Record, steps: float) -> None:
    """Slide the kept history against the clock, so that its cycles line up with those to come."""
    for tier, block_steps in zip(state["tiers"], TIER_STEPS, strict=True):
        blocks = round(steps / block_steps)
        if 0 < abs(blocks) < min(tier["block"], TIER_LENGTH) // 2:
            slots = np.arange(max(tier["block"] + 1 - TIER_LENGTH, 0), tier["block"]) % TIER_LENGTH
            moved = np.roll(tier["means"][slots], -blocks)
            moved[slice(-blocks, None) if blocks > 0 else slice(-blocks)] = math.nan
            tier["means"][slots] = moved
            state["replayable"] = False


def adopt_moments(state: Record, mean: float, variance: float, correlation: float) -> None:
    """Take on the moments of a longer past than the state has seen."""
    summary, deviation = state["summary"], math.sqrt(variance)
    summary["mean"], summary["variance"], summary["covariance"] = mean, variance, correlation * variance
    state["replayable"] = False
    if deviation and not state["varied"]:
        state["varied"], state["unit"] = True, deviation
        miss = 0.8 * deviation * math.sqrt(max(1 - correlation**2, 1e-6))
        summary["fast_miss"] = summary["medium_miss"] = summary["long_miss"] = miss
        skill = state["rungs"][0]["skill"]
        for name in ("fast_error", "slow_error", "fast_loss", "slow_loss"):
            skill[name] = miss


def set_seasons(state: Record, chosen: dict[float, bool]) -> None:
    """Hold exactly these periods, each confirmed or not. New ones start from the kept history."""
    held = seasons_of(state)["period"].tolist()
    if held != list(chosen):
        seasons = np.zeros(SEASONS, SEASON)
        for slot, period in enumerate(chosen):
            if held[: slot + 1] == list(chosen)[: slot + 1]:
                seasons[slot] = state["seasons"][slot]
            else:
                _start_season(state, seasons[slot], period, list(chosen)[:slot])
        state["seasons"], state["season_count"] = seasons, len(chosen)
        if state["count"]:
            _doubt_seasons(state, held, list(chosen))
    seasons_of(state)["confirmed"] = list(chosen.values())


def refit_young_seasons(state: Record) -> None:
    """A profile of few cycles is far better fitted from all of them at once than it was learned."""
    seasons = seasons_of(state)
    periods = seasons["period"].tolist()
    before = seasons["usual"].sum()
    for slot, period in enumerate(periods):
        if 1.5 * period <= state["clock"] <= min(8 * period, TIER_LENGTH):
            _start_season(state, seasons[slot], period, periods[:slot], True)
    summary = state["summary"]
    moved = seasons["usual"].sum() - before
    summary["adjusted"] -= moved
    summary["seasonal"] += moved


def _start_season(state: Record, season: Record, period: float, shorter: list[float], refit=False) -> None:
    bins = season["bins"] = int(period / math.ceil(period / BINS))
    season["period"] = period
    if not refit:
        season["detail"] = 0.8
    tier = next((at for at, steps in enumerate(TIER_STEPS) if steps * TIER_LENGTH >= 2.5 * period), -1)
    steps, means = TIER_STEPS[tier], history(state, tier)
    if len(means) * steps < 1.5 * period or period < 2 * steps:
        return
    values, seen = bridge(means)
    ranked, rare = np.sort(values), len(values) // 500 + 1
    values = tamed = values.clip(ranked[rare], ranked[-1 - rare])
    bench = np.zeros(1, BENCH)
    for each in (*shorter, period):
        if each >= 2 * steps:
            rest, folded = np.empty(len(values)), min(int(each / steps), bins)
            fold(values, seen, each / steps, folded, bench, rest)
            values = rest

    # Phases count from the newest value, which lies a little past the middle of the newest block.
    lead = (state["clock"] - 1) % steps - (steps - 1) / 2
    phases = np.arange(bins) * period / bins - season["phase"] + lead
    cycle = bench["cycle"][0, :folded]
    season["profile"][:bins] = np.interp(phases, np.arange(folded) * period / folded, cycle, period=period)
    knots = min(bins, OUTLINE)
    apart = (np.arange(bins) * knots / bins - np.arange(knots)[:, None]) % knots
    season["outline"][:knots] = (
        (1 - np.minimum(apart, knots - apart)).clip(0) @ season["profile"][:bins] * knots / bins
    )
    season["level"] = state["origin"] + state["unit"] * values[-math.ceil(period / steps / 2) :].mean()
    season["usual"] = state["unit"] * np.interp(
        lead, np.arange(folded) * period / folded, cycle, period=period
    )
    width = math.ceil(period / steps)
    season["slope"] = (
        state["unit"]
        * (values[-width:].mean() - values[:width].mean())
        / (len(values) - width)
        / steps
        * (len(values) / width / (2 + len(values) / width))
    )
    season["level"] += season["slope"] * period / 4
    if refit:
        return
    ago = (-np.arange(bins) * period / bins) % period - lead
    season["latest"][:bins] = np.interp(-ago / steps, np.arange(1 - len(tamed), 1), tamed)
    season["spread"][:bins] = min(state["summary"]["medium_miss"] / state["unit"], LARGEST_STORED)
    season["visits"][:bins] = min(round(len(means) * steps / period), CYCLES_REMEMBERED)
    season["age"] = len(means) * steps
    season["cycle_ago"] = state["summary"]["lags"][0]


def _doubt_seasons(state: Record, old: list[float], new: list[float]) -> None:
    """After a change of seasons, let the regressions learn their coefficients afresh."""
    summary, rungs = state["summary"], state["rungs"]
    seasonal = seasons_of(state)["usual"].sum()
    summary["adjusted"] += summary["seasonal"] - seasonal
    summary["seasonal"] = seasonal
    if old and new and abs(new[0] / old[0] - 1) < 0.05:
        rungs["covariance"] += 0.1 * np.diag(PRIOR_VARIANCES)
        return
    rungs["covariance"] = np.diag(PRIOR_VARIANCES)
    rungs["skill"]["coefficients"][:, PLAIN_FEATURES:] = PRIOR_COEFFICIENTS[PLAIN_FEATURES:]
    rungs["skill"]["outcomes"] = np.minimum(rungs["skill"]["outcomes"], 30)
