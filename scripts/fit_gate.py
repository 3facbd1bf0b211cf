"""Fit the gate of the default model on synthetic series:  python scripts/fit_gate.py

Run it after any change to what the experts or the brief compute. It overwrites the gate in the package.
"""

import argparse

import numba
import numpy as np
from synthetic_series import Inventor

from maxcast._auto import AutoModel
from maxcast._auto.brief import BRIEF, GAPS, KNOT_LEVELS, MIDDLE, lowest_value, prepare_brief
from maxcast._auto.gate import DESK, GATE, GATE_FILE, SCALE_VOTES, SHARES, WIDTHS

ORIGINS, HORIZONS_PER_ORIGIN, BATCH = 54, 5, 512
LAYERS = ("first", "second", "last")
LEVELS = KNOT_LEVELS.astype(np.float32)
# Each level counts for the probability around it, and the tails for more, since people alert on them.
LEVEL_WEIGHTS = (np.gradient(LEVELS) + 0.06).astype(np.float32)
# Far ahead, real series surprise more often than made-up ones, so the outer knots aim a little further out.
OUTWARDS = np.select([LEVELS < 0.03, LEVELS > 0.97], [-LEVELS, 1 - LEVELS])


@numba.njit
def write_briefs(states, horizons, desks, briefs, floors):
    for row in range(len(horizons)):
        prepare_brief(states[0], states[0].gap + horizons[row], desks[0])
        briefs[row] = desks[0].brief
        floors[row] = lowest_value(states[0])


def examples_from(seed):
    """Briefs at random origins and horizons, each with its outcome, lower bound and importance."""
    inventor = Inventor(seed)
    values, rng, length = inventor.series(), inventor.rng, inventor.length
    early = np.exp(rng.uniform(np.log(2), np.log(length - 1), ORIGINS // 3)).astype(int)
    starts = np.unique(np.concatenate([early, rng.integers(2, length - 1, ORIGINS - len(early))]))
    room = np.minimum(length - starts, np.minimum(30 + 3 * starts, 1500))[:, None]
    horizons = ((room + 0.99) ** rng.random((len(starts), HORIZONS_PER_ORIGIN)) ** 1.3).astype(int)
    horizons[:, 0] = 1
    briefs, floors = np.zeros(horizons.shape, BRIEF), np.zeros(horizons.shape)
    model, desks, seen = AutoModel(lower=None, upper=None, **inventor.hints()), np.zeros(1, DESK), 0
    for row, start in enumerate(starts):
        model.observe_many(values[seen:start])
        seen = start
        if model._states["varied"][0]:
            write_briefs(model._states, horizons[row], desks, briefs[row], floors[row])
    outcomes = values[starts[:, None] + horizons - 1]
    usable = ~np.isnan(outcomes) & (briefs["unit"] > 1e-12)
    briefs, base, unit = briefs[usable], briefs["base"][usable], briefs["unit"][usable]

    # A loss counts against the series' usual scale at such horizons, as it does when series are compared.
    band, usual = np.log(horizons[usable]).astype(int), np.zeros(len(unit))
    for each in np.unique(band):
        usual[band == each] = unit[band == each].mean()
    return {
        **{name: briefs[name] for name in ("centres", "scales", "window_gaps")},
        "inputs": briefs["inputs"].astype(np.float16),
        "outcome": ((outcomes[usable] - base) / unit).clip(-1e4, 1e4).astype(np.float32),
        "floor": ((floors[usable] - base) / unit).clip(-1e6, 1e6).astype(np.float32),
        "caution": np.minimum(0.1 * np.log(horizons[usable]), 0.4).astype(np.float32),
        "importance": (2 * unit / (unit + usual)).astype(np.float32),
    }


def collect(seeds):
    parts = [examples_from(seed) for seed in seeds]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def forward(gate, batch):
    """The same arithmetic as `gate.judge`, on many briefs at once. Returns the knots and the way back."""
    layers = [batch["inputs"].astype(np.float32)]
    for name in LAYERS:
        total = layers[-1] @ gate[name] + gate[name + "_bias"]
        layers.append(total if name == "last" else np.maximum(total, 0))
    raw = layers.pop()
    outputs = np.exp(2 * np.arcsinh(raw))

    def vote(votes, options):
        weights = votes**2
        weights /= weights.sum(axis=1, keepdims=True)
        return weights, (weights * options).sum(axis=1, keepdims=True)

    centre_weights, centre = vote(outputs[:, :SCALE_VOTES], batch["centres"])
    scale_weights, scale = vote(outputs[:, SCALE_VOTES:WIDTHS], batch["scales"])
    own = scale * outputs[:, WIDTHS:SHARES]
    borrowed = np.repeat(outputs[:, SHARES:], MIDDLE, axis=1) * batch["window_gaps"]
    # Which gaps lie between the median and each knot, and on which side.
    gap, knot = np.arange(GAPS)[:, None], np.arange(GAPS + 1)
    spans = (gap < knot).astype(np.float32) - (gap < MIDDLE)

    def backward(by_knot):
        by_gap = by_knot @ spans.T
        by_own = by_gap * own
        by_log_output = [
            2 * by_knot.sum(axis=1, keepdims=True) * centre_weights * (batch["centres"] - centre),
            2 * by_own.sum(axis=1, keepdims=True) * scale_weights * (batch["scales"] / (scale + 1e-9) - 1),
            by_own,
            (by_gap * borrowed).reshape(-1, 2, MIDDLE).sum(axis=2),
        ]
        slope, gradient = np.hstack(by_log_output) * 2 / np.sqrt(1 + raw**2), {}
        # Rare briefs with huge options would otherwise drown the rest of their batch.
        slope /= np.maximum(np.linalg.norm(slope, axis=1, keepdims=True) / 15, 1)
        for name, below in zip(LAYERS[::-1], layers[::-1], strict=True):
            gradient[name], gradient[name + "_bias"] = below.T @ slope, slope.sum(axis=0)
            if name != "first":
                slope = (slope @ gate[name].T) * (below > 0)
        return gradient

    return centre + (own + borrowed) @ spans, backward


def pinball_slope(knots, batch):
    outcome, floor = batch["outcome"][:, None], batch["floor"][:, None]
    levels = LEVELS + batch["caution"][:, None] * OUTWARDS
    slope = (np.maximum(knots, floor) > outcome) - levels
    # A knot below the floor costs nothing more; keep a little of its pull so that it can come back.
    pull = 0.1 * np.where(outcome > floor, -levels, (1 - levels) * (knots > floor - 0.3))
    slope = np.where(knots > floor, slope, pull)
    return (slope * LEVEL_WEIGHTS * batch["importance"][:, None]).astype(np.float32)


def fit(examples, epochs, rng):
    """Adam with weight decay, on the pinball loss."""
    gate = {name: np.zeros(GATE[name].shape, np.float32) for name in GATE.names}
    for name in LAYERS:
        gate[name][:] = (
            rng.normal(size=gate[name].shape) * (0.1 if name == "last" else 1.4) / gate[name].shape[0] ** 0.5
        )
    gate["last_bias"][WIDTHS:SHARES], gate["last_bias"][SHARES:] = -0.3, -1.5
    gate["last_bias"][0] = 0.5
    momentum, energy = ({name: np.zeros_like(array) for name, array in gate.items()} for _ in range(2))
    count = len(examples["outcome"])
    batches = count // BATCH
    for epoch in range(epochs):
        for index, rows in enumerate(rng.permutation(count)[: batches * BATCH].reshape(batches, BATCH)):
            batch = {name: array.take(rows, axis=0) for name, array in examples.items()}
            knots, backward = forward(gate, batch)
            done = epoch * batches + index + 1
            rate = 3e-3 * min(done / 300, 1) * (1 - done / (epochs * batches))
            for name, gradient in backward(pinball_slope(knots, batch)).items():
                momentum[name] += 0.1 * (gradient - momentum[name])
                energy[name] += max(0.005, 1 / done) * (gradient**2 - energy[name])
                decay = 0.03 * gate[name] if name in LAYERS else 0
                gate[name] -= rate * (momentum[name] / (np.sqrt(energy[name]) + 1e-6) + decay)
                gate[name][np.abs(gate[name]) < 1e-12] = 0  # Subnormal numbers are slow to multiply.
    return gate


def save(gate):
    np.save(GATE_FILE, np.concatenate([gate[name].ravel() for name in GATE.names]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=13_000)
    parser.add_argument("--epochs", type=int, default=8)
    options = parser.parse_args()
    save(fit(collect(range(options.series)), options.epochs, np.random.default_rng(0)))
