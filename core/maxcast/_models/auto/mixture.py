"""The mixture at the heart of `auto`: many simple forecasts, which a small pretrained network combines.

    median(h)  = Σ vᵢ(h) cᵢ(h),    v = softmax(network(features))
    quantiles  = the median ± cumulative sums of positive gaps

The centres cᵢ come from sixteen experts, from discounted least-squares lines, and from analogues in earlier
cycles. All are updated in constant time from a state of fixed size. This is forecast combination weighted by
features, as in FFORMA (Montero-Manso and others, 2020). docs/explanation/auto.md is the full account.

This module learns, shrinks and saves that state, and `distribution.py` predicts from it.
"""

import math
import threading
from collections.abc import Iterable
from functools import lru_cache
from typing import Self

import numpy as np

from maxcast._base.limits import MAGNITUDE
from maxcast._base.units import DAY_SECONDS
from maxcast._jit.records import Array, aligned_zeros
from maxcast._models.auto.learning.update import LONGEST_GAP, LONGEST_TICK, LearningScratch, expect, learn
from maxcast._models.auto.saving import first_release, shrinking
from maxcast._models.auto.saving.packing import pack, unpack
from maxcast._models.auto.saving.past import SavedHistory
from maxcast._models.auto.saving.relearning import relearn
from maxcast._models.auto.seasons.fitting import profiled_periods
from maxcast._models.auto.seasons.periods import Hints
from maxcast._models.auto.seasons.review import FIRST_REVIEW, new_state, review
from maxcast._models.auto.state.errors import ERROR_GRAIN, KEPT_ERRORS, NO_ERROR
from maxcast._models.auto.state.history import shift_history
from maxcast._models.auto.state.layout import VERSION, State, duplicate, lowest_value

IMAGINED_PAST = 64
_UNWANTED = np.empty((0, 3))


class _Scratch(threading.local):
    """Working space, one set a thread, so that reading a model writes nothing to it."""

    def __init__(self) -> None:
        self.learning = aligned_zeros(LearningScratch.dtype)
        self.expectation = np.zeros((1, 3))


_scratch = _Scratch()


class Mixture:
    """`MixtureDistribution` predicts from it. Callers have checked all arguments."""

    __slots__ = ("_held", "_hints", "_is_first_state")

    def __init__(self, *, periods: Iterable[float], step: float | None) -> None:
        self._hints = Hints.of(periods, step)
        self._held: Array | bytes | shrinking.Opening = b""  # the state, whole or shrunk; at first blank
        self._is_first_state = True  # A young mixture that finds a season relearns into a new state.

    @property
    def states(self) -> Array:
        if not isinstance(held := self._held, np.ndarray):
            held = self._held = self._expanded(held)
        return held

    @states.setter
    def states(self, states: Array) -> None:
        self._is_first_state &= states is self._held
        self._held = states

    def set_bounds(self, lower: float | None, upper: float | None) -> None:
        """Bounds shape only forecasts, so they can change without anything being learned again."""
        if lower is None and upper is None and self.is_blank:
            return
        state: State = self.states[0]
        state.lower, state.upper = -math.inf if lower is None else lower, math.inf if upper is None else upper

    # Learning

    def learn_many(self, values: Array, expectations: Array = _UNWANTED) -> None:
        """`expectations` gets a row for each value, as `expectation` would have given it.

        Both should be contiguous and writable, or the kernel is compiled a second time.
        """
        while taken := learn(self.states, _scratch.learning, values, expectations):
            self.states = review(self.states, self._hints)
            values, expectations = values[taken:], expectations[taken:]

    def skip(self, steps: int) -> None:
        gap = self.states["gap"]
        gap[0] = min(int(gap[0]) + steps, LONGEST_GAP)

    def shift_clock(self, seconds: float) -> None:
        """Local time jumped forward by `seconds`; the history, and seasons of whole days, jump with it."""
        state: State = self.states[0]
        step = self._hints.step
        if step is None or not state.count or not 0 < abs(steps := seconds / step) < LONGEST_TICK:
            return
        for profile in state.profiles[: state.profile_count]:
            if profile.period in self._hints.calendar or profile.period * step % DAY_SECONDS == 0:
                profile.phase = (profile.phase + steps) % profile.period
                state.replayable = False
        if round(steps):
            shift_history(state.history, round(steps))
            state.replayable = False

    def resume(self, count: int, mean: float, variance: float, correlation: float, recent: Array) -> None:
        """Start from the paper's sums over `count` values, and the newest of those values.

        The lost past is replaced by a short draw from the Gaussian ensemble with those sums.
        """
        recent = recent[~np.isnan(recent)]
        recent = recent if len(recent) else np.array([mean])
        deviation, correlation = math.sqrt(variance), min(max(correlation, -1.0), 1.0)
        shocks = np.random.default_rng(0).standard_normal(min(max(count - len(recent), 0), IMAGINED_PAST))
        past = [float(recent[0])]
        for shock in (shocks * deviation * math.sqrt(1 - correlation**2)).tolist():
            past.append(mean + correlation * (past[-1] - mean) + shock)
        self.states["replayable"] = False
        self.learn_many(np.clip(past[:0:-1], -MAGNITUDE, MAGNITUDE))
        self.states["history"]["tiers"]["means"] = math.nan
        self.learn_many(recent)

    def relearned_from(self, values: Array, expectations: Array) -> Self:
        """A model with the same settings that has learned only these values."""
        state: State = self.states[0]
        new = type(self)(periods=self._hints.given, step=self._hints.step)
        new.set_bounds(float(state.lower), float(state.upper))
        first = np.isnan(values).argmin()
        new.learn_many(values[first:].astype(np.float64), expectations[first:])
        return new

    # Reading

    @property
    def count(self) -> int:
        return int(self.states["count"][0])

    @property
    def gap(self) -> int:
        """The steps since the newest value."""
        return int(self.states["gap"][0])

    @property
    def traits(self) -> tuple[bool, bool]:
        """Whether any value was negative, and whether all were whole."""
        state: State = self.states[0]
        return bool(state.negative), not state.fractional

    @property
    def seasons(self) -> tuple[float, ...]:
        return self._hints.given or profiled_periods(self.states[0])

    def recent_errors(self) -> Array:
        """The last one-step errors, oldest first, as multiples of the expected ones; NaN for none."""
        state: State = self.states[0]
        kept = np.roll(state.kept_errors, -1 - state.clock % KEPT_ERRORS)
        errors = np.where(kept == NO_ERROR, np.nan, kept * ERROR_GRAIN)
        return np.append(errors, np.full(min(state.gap, KEPT_ERRORS), np.nan))[-KEPT_ERRORS:]

    @property
    def nbytes(self) -> int:
        if isinstance(held := self._held, shrinking.Opening):
            return 200 + len(held.values) + len(held.gaps)
        return len(held) if isinstance(held, bytes) else State.dtype.itemsize

    @property
    def bounds(self) -> tuple[float, float]:
        state: State = self.states[0]
        return float(lowest_value.py_func(state)), float(state.upper)  # type: ignore[attr-defined]

    def expectation(self) -> Array:
        """For the next value: the experts' consensus, its likely error, and the season."""
        expect(self.states, _scratch.learning, expectations := _scratch.expectation)
        return expectations

    # Copying and saving

    def copy(self) -> Self:
        twin = object.__new__(type(self))
        twin._held = duplicate(held) if isinstance(held := self._held, np.ndarray) else held
        twin._hints, twin._is_first_state = self._hints, self._is_first_state
        return twin

    @property
    def is_blank(self) -> bool:
        return isinstance(self._held, bytes) and not self._held

    @property
    def is_shrunk(self) -> bool:
        return not isinstance(self._held, np.ndarray)

    @property
    def shrinks_to_little(self) -> bool:
        state: State = self.states[0]
        return not state.varied or shrinking.is_opening(state)

    def shrink(self) -> None:
        """Hold less memory until the next use."""
        if isinstance(states := self._held, np.ndarray):
            state: State = states[0]
            as_values = state.varied and shrinking.is_opening(state)
            self._held = shrinking.Opening.of(state) if as_values else shrinking.compressed(states)

    def _expanded(self, shrunk: bytes | shrinking.Opening) -> Array:
        if isinstance(shrunk, shrinking.Opening):
            twin = type(self)(periods=self._hints.given, step=self._hints.step)
            twin._hints = self._hints._replace(has_none=self._is_first_state and not self._hints.given)
            twin.set_bounds(shrunk.lower, shrunk.upper)
            values = np.frombuffer(shrunk.values).copy()
            if shrunk.gaps:
                twin._replay_opening(values, np.frombuffer(shrunk.gaps, np.int64))
            else:
                twin.learn_many(values)
            return twin.states
        return shrinking.expanded(shrunk) if shrunk else duplicate(_first_state(self._hints))

    def to_image(self) -> Array:
        """The state just as it is in memory. Only this very code can take it back, and checks nothing."""
        return np.frombuffer(bytes([self._is_first_state]) + shrinking.compressed(self.states), np.uint8)

    def take_image(self, image: Array) -> None:
        self._held, self._is_first_state = shrinking.expanded(image[1:].tobytes()), bool(image[0])

    def to_fields(self) -> dict[str, Array]:
        state: State = self.states[0]
        fields = {"version": np.array([VERSION])}
        if shrinking.is_opening(state):
            values = state.recent.values[: state.count].copy()
            return fields | {"values": values, "gaps": shrinking.opening_gaps(state)}
        return fields | pack(self.states)

    def restore(self, fields: dict[str, Array]) -> bool:
        """Take up what any release's `to_fields` saved. False if it holds nothing to learn from.

        Raises KeyError, TypeError or ValueError if the fields are damaged.
        """
        version = fields["version"].tolist() if "version" in fields else None
        if "values" in fields:
            self._replay_opening(fields["values"].astype(float), fields["gaps"].astype(np.int64))
            return True
        if "past.clock" in fields:
            past = SavedHistory.from_fields(fields)
            states = unpack(fields, past) if version else None
        elif version == [first_release.VERSION]:
            past, states = first_release.read_past(fields["state"]), None
        else:
            return False
        return self._take(relearn(past, self._hints) if states is None else states)

    def learn_from(self, other: Self) -> bool:
        """Learn the history that a model with other settings has kept. False if it holds nothing."""
        past = SavedHistory.of(other.states[0])
        if other._hints.given:  # The old seasons came from a setting that no longer applies.
            past = past._replace(seasons=())
        if taken := self._take(relearn(past, self._hints)):
            self.states = review(self.states, self._hints)
        return taken

    def _take(self, states: Array | None) -> bool:
        if states is not None:
            self.states = states
        return states is not None

    def _replay_opening(self, values: Array, gaps: Array) -> None:
        if not (np.abs(values) <= MAGNITUDE).all() or gaps.min() < 0:
            raise ValueError("The saved values are not numbers, or run backwards.")
        *gaps_before, last_gap = gaps.tolist()
        for gap, value in zip(gaps_before, values.reshape(-1, 1), strict=True):
            self.skip(gap)
            self.learn_many(value)
        self.skip(last_gap)


@lru_cache(maxsize=16)
def _first_state(hints: Hints) -> Array:
    states = new_state(hints, hints.given)
    states["next_review"] = FIRST_REVIEW
    return states
