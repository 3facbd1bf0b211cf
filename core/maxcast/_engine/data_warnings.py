"""Warnings about a series' points as a whole, where a setting that was left out may matter."""

import calendar
import json
from collections.abc import Callable
from functools import partial

import numpy as np

from maxcast._base.errors import quoted
from maxcast._base.options import FrontEnd, hint
from maxcast._data.points import is_timed
from maxcast._engine.settings import Settings
from maxcast._engine.state import SeriesState
from maxcast._engine.stock_outs import stock_outs
from maxcast._time import holidays
from maxcast._time.zones import to_wall

_LONG_RUN = 50  # times the mean run of steps with a value
_FALSE_WARNINGS = 0.05  # the share of series with random gaps that may be warned of a date
_MONTHS = calendar.month_name[1:]


def warnings_about(state: SeriesState, settings: Settings, front_end: FrontEnd) -> tuple[str, ...]:
    """`settings` are as the user gave them."""
    option = partial(hint, front_end)
    if settings.events and state.count and not is_timed(state.newest):
        return ("The series has no timestamps, so its events have no effect.",)
    if state.grid is None or not (filled := state.filled_steps):
        return ()
    warnings, step = _about_holidays(settings.holidays, state.newest, option), state.grid.step.in_words()
    warnings += _about_events(state)
    if state.settings.counter:
        return tuple(warnings)
    warnings += _about_zeros(state)
    if settings.aggregate is None and state.count >= max(1.2 * filled, filled + 5):
        longer = "" if settings.step else f" and a step such as {option('step', '1d')}"
        warnings.append(
            f"Points that fall in the same step of {step} are averaged. Set {option('aggregate', 'sum')}"
            f"{longer} to add them up, or {option('aggregate', 'mean')} if that is meant."
        )
    gaps = state.gaps
    absent = gaps.steps - (state.points - state.count)  # A null point is not an absent one.
    share, is_routine = absent / (filled + gaps.steps), gaps.steps == gaps.count * gaps.longest
    least_share = 0.02 if settings.aggregate == "sum" else 0.12 if is_routine else 0.25
    # Live points after a sparser backfill: the gaps are not typical of the series.
    run, gaps_before = state.longest_run
    has_changed_pace = gaps.count * run > _LONG_RUN * filled and gaps_before > 0.9 * gaps.count
    if settings.fill is None and gaps.count >= 4 and share >= least_share and not has_changed_pace:
        warnings.append(
            f"{share:.0%} of the steps of {step} have no point, and such steps are forecast like any other. "
            f"Set {option('fill', 'zero')} if nothing happened in them, as when a shop is closed, or "
            f"{option('fill', 'missing')} if they went unrecorded."
        )
    elif (
        settings.fill is None
        and gaps.count > 1
        and not state.days_off
        and (dates := _dates_never_recorded(state))
    ):
        warnings.append(
            f"No year has a value on {dates}, and such days are forecast like any other. Set "
            f"{option('fill', 'zero')} if nothing happens then, as when a shop is closed, or "
            f"{option('fill', 'missing')} if they go unrecorded."
        )
    return tuple(warnings)


def warnings_about_end(state: SeriesState, end: int, front_end: FrontEnd) -> tuple[str, ...]:
    """If the series stops before its table does. Scrapes come at all phases, so they may be a step behind."""
    clock = state.clock()
    if clock is None or (steps := clock.steps_before(end + 1)) <= (not clock.grid.is_local):
        return ()
    last = to_wall(np.array([end]), clock.zone).astype("datetime64[us]")
    option = partial(hint, front_end)
    return (
        f"It ends {steps:,} step(s) before the table does, and its forecast starts from there. Set "
        f"{option('fill', 'zero')} if nothing has happened since, or "
        f"{option('as_of', str(np.datetime_as_string(last, 'auto')[0]))} to start from the table's end.",
    )


def _dates_never_recorded(state: SeriesState) -> str:
    """The dates of the year on which a series of days has lacked a value more often than chance explains."""
    if state.grid is None or state.grid.step.unit not in ("day", "business_day") or state.filled_steps < 366:
        return ""
    days, values = state.models.auto.held_days()
    is_missing = np.isnan(values)
    # Days before the first value do not count, and nor does a weekday that never has one.
    is_due = (np.cumsum(~is_missing) > 0) & np.isin(days % 7, days[~is_missing] % 7)
    days, is_missing = days[is_due].astype("datetime64[D]"), is_missing[is_due]
    months = days.astype("datetime64[M]")
    dates = months.astype(int) % 12 * 31 + (days - months).astype(int)
    years, lacking = np.bincount(dates), np.bincount(dates, is_missing)
    by_chance = 365 * (is_missing.sum() / max(len(days), 1)) ** years
    found = np.flatnonzero((lacking == years) & (years > 1) & (by_chance < _FALSE_WARNINGS)).tolist()
    names = [f"{date % 31 + 1} {_MONTHS[date // 31]}" for date in found]
    return ", ".join(names[:3]) + (f" and {len(names) - 3} other dates" if len(names) > 3 else "")


def _about_zeros(state: SeriesState) -> list[str]:
    if not (runs := stock_outs(state)):
        return []
    first, last, steps, is_ongoing = runs[-1]
    others = f" It is the last of {len(runs)} such runs." * (len(runs) > 1)
    event = json.dumps({"from": first, "to": last, "kind": "ignore"})
    return [
        f"The {steps:,} zeros from {first} to {last} look like a stock-out, and are learned as a fall in "
        f"demand.{others} If so, add {event} to events."
        + " If the series has ended, give it the kind closed and no to."
        * is_ongoing
    ]


def _about_events(state: SeriesState) -> list[str]:
    named = state.events.named if state.events else {}
    unseen = [name for name, each in named.items() if each.merged[0][0] > state.newest]
    unseen += [
        name
        for name, each in named.items()
        if name not in state.models.effects.by_name and each.merged[0][1] <= state.newest < each.merged[-1][0]
    ]
    return [
        f"The event {quoted(name)} has no past to learn from, so it is forecast to have no effect. Add the "
        "dates on which it took place before, under the same name."
        for name in unseen[:3]
    ]


def _about_holidays(region: str | None, newest: int, option: Callable[..., str]) -> list[str]:
    if region is None or not is_timed(newest):
        return []
    lacking, wider = holidays.omissions(region, np.datetime64(newest, "us").item().year)
    if not lacking:
        return []
    choices = f", with your region among {', '.join(wider)}" if len(wider) > 1 else ""
    return [
        f"The holidays of {region} leave out {', '.join(lacking)}, which most people there have off. Set "
        f"{option('holidays', wider[0])}{choices}; or {option('holidays', f'{region}:public')} if "
        "that is meant."
    ]
