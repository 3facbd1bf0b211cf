"""The estimates of `maxcast_service/runtime/costs.py`, as multiples of the CPU time that the work then takes.

python -m benchmarks.prices
"""

import time

import numpy as np
from benchmarks.fairness import hours
from benchmarks.harness import announce

from maxcast._base.units import SECOND
from maxcast._data.inputs import Inputs
from maxcast._data.points import Points
from maxcast._engine.context import ForecastContext
from maxcast._engine.probability import Threshold, chances, rough_chances
from maxcast._engine.request import ForecastRequest
from maxcast._engine.settings import DEFAULTS
from maxcast._engine.state import SeriesState
from maxcast._engine.totals import Intervals, by_intervals
from maxcast_service.runtime.costs import Prices
from maxcast_service.warming import warm_up

ABOVE = Threshold(112, True)
NEAR, FAR, TOTALS = (
    ForecastRequest("100"),
    ForecastRequest("10000"),
    ForecastRequest("30000", every="100", combine="sum"),
)


def totals(context):
    return by_intervals(context, TOTALS, Intervals.of(context, TOTALS.horizon, TOTALS.every), np.empty(0))


WORK = {
    "100 steps": (lambda prices: prices.forecast(100, NEAR), lambda context: context.step_by_step(NEAR)),
    "10,000": (lambda prices: prices.forecast(10_000, FAR), lambda context: context.step_by_step(FAR)),
    "totals": (lambda prices: prices.forecast(30_000, TOTALS), totals),
    "scenarios": (
        lambda prices: prices.scenarios(200, 10_000),
        lambda context: context.predict(200).sample(10_000, np.random.default_rng()),
    ),
    "chances": (
        lambda prices: prices.probability(1000),
        lambda context: chances(context, ABOVE, "1000", None),
    ),
    "scrape": (lambda prices: prices.scrape(1000, 1), lambda context: rough_chances(context, ABOVE, {1000})),
}


def learned(inputs):
    table = hours(3000, inputs)
    points, columns = Points(table["timestamps"] * SECOND, table["values"]), table.get("inputs", {})
    state = SeriesState.of(points, DEFAULTS.for_learning(inputs=columns))
    state.add_inputs(Inputs(points.times, columns))
    state.learn(points)
    return state


def main():
    announce()
    warm_up()
    print(f"{'':20}", *(f"{name:>10}" for name in WORK))
    for model, inputs in (("auto", 0), ("quartic", 0), ("auto", 1), ("auto", 8), ("auto", 32)):
        state, ratios = learned(inputs), []
        context = ForecastContext.of("x", state, model)
        context.step_by_step(NEAR)
        for price, work in WORK.values():
            started = time.thread_time()
            work(context)
            ratios.append(price(Prices.of(state, model)) / (time.thread_time() - started))
        print(f"{f'{model}, {inputs} inputs':20}", *(f"{ratio:10.1f}" for ratio in ratios))


if __name__ == "__main__":
    main()
