"""Putting seasons in a state's slots, with profiles fitted from its kept history."""

import math

import numpy as np

from maxcast._auto.folding import BENCH, fold
from maxcast._auto.history import bridge, tier_means
from maxcast._auto.ladder import PRIOR_COEFFICIENTS, PRIOR_VARIANCES
from maxcast._auto.layout import (
    BINS,
    LARGEST_STORED,
    OUTLINE,
    PLAIN_FEATURES,
    SEASON,
    SEASONS,
    TIER_LENGTH,
    TIER_STEPS,
    Array,
    Record,
)
from maxcast._auto.seasons import CYCLES_REMEMBERED

FEWEST_CYCLES = 1.5


def seasons_of(state: Record) -> Array:
    return np.asarray(state["seasons"][: state["season_count"]])


def set_seasons(state: Record, chosen: dict[float, bool]) -> None:
    """Hold exactly these periods, each confirmed or not."""
    held, periods = seasons_of(state)["period"].tolist(), list(chosen)
    if held != periods:
        # A profile holds what shorter seasons leave, so it lasts only while they all stay much the same.
        kept = [*(abs(new / old - 1) < 0.015 for new, old in zip(periods, held, strict=False)), False].index(
            False
        )
        seasons = np.zeros(SEASONS, SEASON)
        seasons[:kept] = state["seasons"][:kept]
        for slot, period in enumerate(periods):
            if slot < kept:
                seasons["phase"][slot] *= period / held[slot]
                seasons["period"][slot] = period
            elif not _start_season(state, seasons[slot], period, periods[:slot]) and period in held:
                seasons[slot] = state["seasons"][held.index(period)]
        state["seasons"], state["season_count"] = seasons, len(periods)
        if state["count"] and kept < max(len(held), len(periods)):
            _readjust(state)
            _doubt_coefficients(state, wholly=not kept)
    seasons_of(state)["confirmed"] = list(chosen.values())


def refit_young_seasons(state: Record) -> None:
    """A profile of few cycles is far better fitted from all of them at once than it was learned."""
    seasons = seasons_of(state)
    periods = seasons["period"].tolist()
    for slot, period in enumerate(periods):
        if FEWEST_CYCLES * period <= state["clock"] <= min(8 * period, TIER_LENGTH):
            _fit_profile(state, seasons[slot], periods[:slot], tier_means(state, 0), 1)
            _readjust(state)


def _start_season(state: Record, season: Record, period: float, shorter: list[float]) -> bool:
    """Set up a blank season; return whether there was history enough to fill it in."""
    season["period"], season["bins"], season["detail"] = period, period // math.ceil(period / BINS), 0.8
    tier = next((at for at, steps in enumerate(TIER_STEPS) if steps * TIER_LENGTH >= 2.5 * period), -1)
    steps, means, bins = TIER_STEPS[tier], tier_means(state, tier), int(season["bins"])
    if len(means) * steps < FEWEST_CYCLES * period:
        return False
    values = _fit_profile(state, season, shorter, means, steps)
    ago = -np.arange(bins) * period / bins % period - _lead(state, steps)
    summary = state["summary"]
    season["latest"][:bins] = np.interp(-ago / steps, np.arange(1 - len(values), 1), values)
    season["spread"][:bins] = min(float(summary["medium_miss"]) / float(state["unit"]), LARGEST_STORED)
    season["visits"][:bins] = min(round(len(means) * steps / period), CYCLES_REMEMBERED)
    season["age"] = len(means) * steps
    season["noise"] = summary["medium_miss"] + summary["regime"]["deviation"]
    season["mean_now"] = season["mean_ago"] = season["cycle_ago"] = summary["clean"]
    return True


def _fit_profile(state: Record, season: Record, shorter: list[float], means: Array, steps: int) -> Array:
    """Fit the profile, level and slope to means of blocks of `steps` steps; return the means as used."""
    period, bins, unit = float(season["period"]), int(season["bins"]), state["unit"]
    values, seen = bridge(means)
    rest = values = _without_spikes(values, round(period / steps))
    bench = np.empty(1, BENCH)
    for each in (*shorter, period):
        folded = min(max(int(each / steps), 2), BINS)
        whole, rest = rest, np.empty(len(values))
        fold(whole, seen, each / steps, folded, bench, rest)

    phases = np.append(np.arange(bins) * period / bins - season["phase"], 0) + _lead(state, steps)
    cycle = np.interp(
        phases % period * folded / period, np.arange(folded + 1), bench["cycle"][0, : folded + 1]
    )
    season["profile"][:bins], season["usual"] = cycle[:-1], unit * cycle[-1]
    knots = min(bins, OUTLINE)
    apart = (np.arange(bins) * knots / bins - np.arange(knots)[:, None]) % knots
    season["outline"][:knots] = (
        np.maximum(1 - np.minimum(apart, knots - apart), 0) @ cycle[:-1] * knots / bins
    )

    width = math.ceil(period / steps)
    rise = unit * (rest[-width:].sum() - rest[:width].sum()) / width
    season["slope"] = rise / max(len(rest) - width, 1) / steps * len(rest) / (len(rest) + 2 * width)
    season["level"] = state["origin"] + unit * rest[-(width + 1) // 2 :].mean() + season["slope"] * period / 4
    return values


def _lead(state: Record, steps: int) -> float:
    """How far the newest value lies past the middle of the newest block."""
    return (int(state["clock"]) - 1) % steps - (steps - 1) / 2


def _without_spikes(values: Array, lag: int) -> Array:
    """Cut down values that are far beyond both the bulk and their neighbours a period away."""
    ranked, tenth = np.sort(values), len(values) // 10
    low, high = ranked[tenth], ranked[-1 - tenth]
    twice = np.concatenate((values, values))
    before, after = twice[len(values) - lag :][: len(values)], twice[lag:][: len(values)]
    floor = np.minimum(np.minimum(before, after), low) - (high - low)
    ceiling = np.maximum(np.maximum(before, after), high) + (high - low)
    return np.asarray(np.minimum(np.maximum(values, floor), ceiling))


def _readjust(state: Record) -> None:
    """Take the seasons as they now are out of the newest values."""
    summary, seasonal = state["summary"], seasons_of(state)["usual"].sum()
    summary["adjusted"] += summary["seasonal"] - seasonal
    summary["seasonal"] = seasonal


def _doubt_coefficients(state: Record, *, wholly: bool) -> None:
    """Let the regressions learn afresh: wholly if the shortest season is new, or else a little."""
    rungs = state["rungs"]
    if wholly:
        rungs["covariance"] = np.diag(PRIOR_VARIANCES)
        rungs["skill"]["coefficients"][:, PLAIN_FEATURES:] = PRIOR_COEFFICIENTS[PLAIN_FEATURES:]
        rungs["skill"]["outcomes"] = np.minimum(rungs["skill"]["outcomes"], 30)
    else:
        rungs["covariance"] += 0.1 * np.diag(PRIOR_VARIANCES)
