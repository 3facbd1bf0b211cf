"""What anomalies and far chances cost, and how often noise raises an anomaly:  python -m benchmarks.oncall

Each ratio is of two CPU times that take turns in one run, the best of seven.
"""

from time import process_time

import numpy as np

from maxcast import Forecaster
from maxcast._anomalies.detector import Detector
from maxcast._base.units import SECOND
from maxcast._data.points import Points
from maxcast._engine.context import ForecastContext
from maxcast._engine.probability import Threshold, chances
from maxcast._engine.settings import DEFAULTS
from maxcast._engine.state import SeriesState

NOISES = {
    "plain": lambda rng, size: rng.normal(size=size),
    "heavy-tailed": lambda rng, size: rng.standard_t(3, size),
    "seasonal": lambda rng, size: 10 * np.sin(np.arange(size) * 2 * np.pi / 288) + rng.normal(size=size),
    "stepwise": lambda rng, size: rng.normal(0, 5, size // 200).repeat(200) + rng.normal(size=size),
    "counts": lambda rng, size: rng.poisson(0.3, size),
}


def anomalies_in_noise(name, size, seeds):
    raised = 0
    for seed in seeds:
        forecaster = Forecaster(step=300)
        forecaster.observe_many(NOISES[name](np.random.default_rng(seed), size))
        raised += len(forecaster._models.auto.detector.episodes)
    return raised


def best_of(*works):
    times = np.empty((7, len(works)))
    for turn, place in np.ndindex(times.shape):
        start = process_time()
        works[place]()
        times[turn, place] = process_time() - start
    return times.min(axis=0)


def each(call, *columns):
    for row in zip(*columns, strict=True):
        call(*row)


def scoring():
    values = NOISES["seasonal"](np.random.default_rng(0), 30_000)
    forecaster, later, listed = Forecaster(step=300), values[20_000:], values[20_000:].tolist()
    forecaster.observe_many(values[:20_000])
    expectations = np.empty((len(later), 3))
    forecaster._models.auto.mixture.copy().learn_many(later, expectations)
    one, asking, many, their_detector = best_of(
        lambda: each(forecaster.copy().observe, listed),
        lambda: each(forecaster.anomaly, listed),
        lambda: forecaster.copy().observe_many(later),
        lambda: Detector().observe(later, expectations),
    )
    print(f"the detector adds to observe_many: {their_detector / (many - their_detector):.2f}")
    print(f"a call of anomaly, over observe:   {asking / one:.2f}")


def far_chances():
    steps = np.arange(7 * 5760)
    points = Points(
        15 * SECOND * steps, 50 + steps / 5760 + NOISES["plain"](np.random.default_rng(0), len(steps))
    )
    state = SeriesState.of(points, DEFAULTS.for_learning())
    state.learn(points)
    context = ForecastContext.of("disk", state, "auto")
    future, levels = context.predict(10_000), np.array([0.1, 0.5, 0.9])
    far, scenarios = best_of(
        lambda: chances(context, Threshold(90, True), "60d", "1h"),
        lambda: (future.mean_and_quantiles(levels), future.sample(400, np.random.default_rng(0))),
    )
    print(f"60 days by the hour, over 10,000 steps with 400 scenarios: {far / scenarios:.2f}")


if __name__ == "__main__":
    scoring()
    far_chances()
    for name in NOISES:
        for size in (20_000, 100_000):
            raised = anomalies_in_noise(name, size, range(200, 200 + 400_000 // size))
            print(f"{name} noise, in series of {size:,}: {raised / 20:.2f} anomalies in 20,000 points")
