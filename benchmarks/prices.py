"""The estimates of `maxcast_service/costs.py`, as multiples of the CPU time that the work then takes.

python -m benchmarks.prices
"""

import time

import numpy as np
from benchmarks.fairness import hours
from benchmarks.harness import announce

from maxcast._base.units import SECOND
from maxcast._data.inputs import Inputs
from maxcast._data.points import Points
from maxcast._engine.context import Outlook
from maxcast._engine.probability import Threshold, chances, rough_chances
from maxcast._engine.request import Question
from maxcast._engine.settings import DEFAULTS
from maxcast._engine.state import Fold
from maxcast._engine.totals import Intervals, by_intervals
from maxcast_service.costs import Tariff
from maxcast_service.warming import warm_up

ABOVE = Threshold(112, True)
NEAR, FAR, TOTALS = Question("100"), Question("10000"), Question("30000", every="100", combine="sum")


def totals(outlook):
    return by_intervals(outlook, TOTALS, Intervals.of(outlook, TOTALS.horizon, TOTALS.every), np.empty(0))


WORK = {
    "100 steps": (lambda tariff: tariff.forecast(100, NEAR), lambda outlook: outlook.step_by_step(NEAR)),
    "10,000": (lambda tariff: tariff.forecast(10_000, FAR), lambda outlook: outlook.step_by_step(FAR)),
    "totals": (lambda tariff: tariff.forecast(30_000, TOTALS), totals),
    "scenarios": (
        lambda tariff: tariff.scenarios(200, 10_000),
        lambda outlook: outlook.predict(200).sample(10_000, np.random.default_rng()),
    ),
    "chances": (
        lambda tariff: tariff.probability(1000),
        lambda outlook: chances(outlook, ABOVE, "1000", None),
    ),
    "scrape": (lambda tariff: tariff.scrape(1000, 1), lambda outlook: rough_chances(outlook, ABOVE, {1000})),
}


def learned(inputs):
    table = hours(3000, inputs)
    points, columns = Points(table["timestamps"] * SECOND, table["values"]), table.get("inputs", {})
    fold = Fold.of(points, DEFAULTS.for_learning(inputs=columns))
    fold.expect(Inputs(points.times, columns))
    fold.learn(points)
    return fold


def main():
    announce()
    warm_up()
    print(f"{'':20}", *(f"{name:>10}" for name in WORK))
    for model, inputs in (("auto", 0), ("quartic", 0), ("auto", 1), ("auto", 8), ("auto", 32)):
        fold, ratios = learned(inputs), []
        outlook = Outlook.of("x", fold, model)
        outlook.step_by_step(NEAR)
        for price, work in WORK.values():
            started = time.thread_time()
            work(outlook)
            ratios.append(price(Tariff.of(fold, model)) / (time.thread_time() - started))
        print(f"{f'{model}, {inputs} inputs':20}", *(f"{ratio:10.1f}" for ratio in ratios))


if __name__ == "__main__":
    main()
