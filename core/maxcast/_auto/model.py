"""The default model, as the rest of the library sees it."""

import math
import threading
from typing import Self

import numpy as np

from maxcast._auto import law, states
from maxcast._auto.brief import KNOTS, MIDDLE
from maxcast._auto.gate import DESK, fitted_gate
from maxcast._auto.history import forget_history, shift_history, whole_history
from maxcast._auto.layout import EXPERT_NAMES, EXPERTS, OPENING, STATE, TIER_LENGTH, VERSION, Array
from maxcast._auto.learning import LONGEST_GAP, learn
from maxcast._auto.periods import DAY, calendar_periods, with_likely
from maxcast._auto.profiles import refit_young_seasons, seasons_of, set_seasons
from maxcast._auto.search import find_periods

READY_AFTER = 10
FIRST_SEARCH = 16
IMAGINED_PAST = 64
LONGEST_WAIT = 4096  # values between searches for seasons


class _Workspace(threading.local):
    """Scratch arrays, one set a thread, so that reading a model writes nothing to it."""

    def __init__(self) -> None:
        self.desk = np.zeros(1, DESK)
        self.value = np.zeros(1)
        self.knots = np.zeros((1, KNOTS))
        self.chances = np.zeros((2, 1))


_workspace = _Workspace()


class AutoModel:
    """Experts at a ladder of horizons, mixed by a gate. Callers have checked all arguments."""

    __slots__ = ("_given", "_hinted", "_states", "_step")

    def __init__(
        self, *, periods: tuple[float, ...], lower: float | None, upper: float | None, step: float | None
    ) -> None:
        self._given = tuple(sorted(set(map(float, periods))))
        self._hinted, self._step = calendar_periods(step), step
        self._states = states.blank()
        self.set_bounds(lower, upper)
        self._states["next_search"] = FIRST_SEARCH
        set_seasons(self._states[0], with_likely(self._given, () if self._given else self._hinted, ()))

    def set_bounds(self, lower: float | None, upper: float | None) -> None:
        """Bounds shape only forecasts, so they can change without anything being learned again."""
        self._states["lower"] = -math.inf if lower is None else lower
        self._states["upper"] = math.inf if upper is None else upper

    def observe(self, value: float) -> None:
        values = _workspace.value
        values[0] = value
        if learn(self._states, values):
            self._review_seasons()

    def observe_many(self, values: Array) -> None:
        values = np.require(values, np.float64, ["C", "W", "A"])
        while taken := learn(self._states, values):
            self._review_seasons()
            values = values[taken:]

    def skip(self, steps: int) -> None:
        gap = self._states["gap"]
        gap[0] = min(int(gap[0]) + steps, LONGEST_GAP)

    def shift_clock(self, seconds: float) -> None:
        """Local time jumped forward by `seconds`; seasons of whole days jump with it."""
        state = self._states[0]
        if self._step is None or not state["count"] or math.isinf(seconds / self._step):
            return
        for season in seasons_of(state):
            if season["period"] in self._hinted or season["period"] * self._step % DAY == 0:
                season["phase"] = (season["phase"] + seconds / self._step) % season["period"]
                state["replayable"] = False
        shift_history(state, seconds / self._step)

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
        self._states["replayable"] = False
        self.observe_many(np.array(past[:0:-1]))
        forget_history(self._states[0])
        self.observe_many(recent)

    @property
    def ready(self) -> bool:
        return bool(self._states["count"][0] >= READY_AFTER)

    @property
    def seasons(self) -> tuple[float, ...]:
        held = seasons_of(self._states[0])
        return tuple(held["period"][held["confirmed"]].tolist())

    @property
    def weights(self) -> dict[str, float]:
        if not self._states["count"][0]:
            return {}
        self._knots(1)
        votes = _workspace.desk["outputs"][0, :EXPERTS].astype(float)
        return dict(zip(EXPERT_NAMES, (votes / votes.sum()).tolist(), strict=True))

    @property
    def nbytes(self) -> int:
        return STATE.itemsize

    def forecast(self, horizon: int, levels: Array) -> tuple[Array, Array]:
        mean, quantiles = np.empty(horizon), np.empty((horizon, len(levels)))
        law.fill_forecast(self._states, self._knots(horizon), levels, mean, quantiles)
        return mean, quantiles

    def sample(self, horizon: int, paths: int, rng: np.random.Generator) -> Array:
        """Join the steps' laws by a Gaussian copula: a shock lasts as far as the variance keeps growing."""
        knots = self._knots(horizon)
        widths = knots[:, MIDDLE + 3] - knots[:, MIDDLE - 3]
        draws = rng.standard_normal((paths, horizon))
        if horizon > 1 and widths.min() > 0:
            variances = np.maximum.accumulate((widths / widths.max()) ** 2 + 1e-12)
            size = 2 << (horizon - 1).bit_length()
            response = np.fft.rfft(np.sqrt(np.diff(variances, prepend=0)), size)
            for block in np.array_split(draws, 1 + paths * size // 2**20):
                block[:] = np.fft.irfft(np.fft.rfft(block, size) * response)[:, :horizon] / np.sqrt(variances)
        law.normals_to_values(self._states, knots, draws)
        return draws

    def cdf(self, horizon: int, threshold: float) -> tuple[Array, Array]:
        """P(x < threshold) and P(x <= threshold) at each step."""
        chances = np.empty((2, horizon))
        law.fill_chances(self._states, self._knots(horizon), float(threshold), chances)
        return chances[0], chances[1]

    def surprise(self, value: float) -> float | None:
        if not self.ready:
            return None
        knots = _workspace.knots
        law.fill_knots(self._states, fitted_gate(), _workspace.desk, knots)
        return law.fill_chances(self._states, knots, float(value), _workspace.chances)

    def copy(self) -> Self:
        twin = object.__new__(type(self))
        twin._given, twin._hinted, twin._step = self._given, self._hinted, self._step
        twin._states = states.duplicate(self._states)
        return twin

    def to_fields(self) -> dict[str, Array]:
        state = self._states[0]
        fields = {"version": np.array([VERSION])}
        if state["replayable"] and (count := state["count"]) <= OPENING:
            # A young series is far smaller as its values than as what was learned from them.
            gaps = np.append(state["opening_gaps"][:count], state["gap"])
            return fields | {"values": state["window"][:count].copy(), "gaps": gaps}
        return fields | {"state": states.pack(self._states)}

    @classmethod
    def from_fields(
        cls,
        fields: dict[str, Array],
        *,
        periods: tuple[float, ...],
        lower: float | None,
        upper: float | None,
        step: float | None,
    ) -> Self | None:
        """The model that `to_fields` described, or None if another release laid it out differently."""
        if "version" not in fields or fields["version"].tolist() != [VERSION]:
            return None
        model = cls(periods=periods, lower=lower, upper=upper, step=step)
        if "state" in fields:
            if (restored := states.unpack(fields["state"])) is None:
                return None
            model._states = restored
            return model
        *gaps, last_gap = fields["gaps"].tolist()
        for gap, value in zip(gaps, fields["values"].tolist(), strict=True):
            model.skip(gap)
            model.observe(value)
        model.skip(last_gap)
        return model

    def _knots(self, horizon: int) -> Array:
        knots = np.empty((horizon, KNOTS))
        law.fill_knots(self._states, fitted_gate(), _workspace.desk, knots)
        return knots

    def _review_seasons(self) -> None:
        state = self._states[0]
        proven = self.seasons
        if state["varied"]:
            states.recentre(state)
            if not self._given:
                self._hold(find_periods(state, proven, self._hinted))
            state = self._states[0]
            refit_young_seasons(state)
        # A search costs as much as learning hundreds of values, so once its answer stands it comes rarely.
        count, settled = int(state["count"]), proven and proven == self.seasons
        state["next_search"] = count + min(count * 3 // 4 if settled else count // 3, LONGEST_WAIT)

    def _hold(self, proven: list[float]) -> None:
        old = self._states[0]
        held = seasons_of(old)["period"].tolist()
        chosen = with_likely(proven, self._hinted, held)
        if list(chosen) == held or old["clock"] > TIER_LENGTH or not old["replayable"]:
            set_seasons(old, chosen)
            return
        # While the history is still whole, learn it again as if the seasons had been known all along.
        fresh = states.blank()
        set_seasons(fresh[0], chosen)
        learn(fresh, whole_history(old))
        for name in ("lower", "upper", "negative", "fractional", "opening_gaps"):
            fresh[name] = old[name]
        self._states = fresh


def warm_up() -> None:
    """Compile every kernel, or load it from the cache."""
    model = AutoModel(periods=(), lower=None, upper=None, step=None)
    model.observe_many(np.arange(FIRST_SEARCH) % 3.0)
    model.forecast(1, np.array([0.5]))
    model.sample(1, 1, np.random.default_rng(0))
    model.surprise(0.0)
