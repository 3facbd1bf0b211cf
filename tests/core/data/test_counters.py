"""Telling counters from gauges by their values alone, on real server metrics."""

import numpy as np

from maxcast._data.counters import Claims, Moves, decide_if_counter

WINDOW = 60  # readings: a quarter of an hour at Prometheus's usual pace


def is_counter(values):
    return decide_if_counter("untyped", None, Claims(is_metric=True), Moves().after(values)).is_counter


def test_real_gauges_are_seldom_taken_for_counters_and_their_running_totals_nearly_always(shared):
    gauges, totals = [], []
    for file in sorted((shared / "metrics").glob("*.csv.gz")):
        values = np.genfromtxt(file, delimiter=",", skip_header=1, usecols=1)
        values = values[~np.isnan(values)]
        assert (is_counter(values), is_counter(values.cumsum())) == (False, True), file.name
        for window in values[: len(values) // WINDOW * WINDOW].reshape(-1, WINDOW):
            gauges.append(is_counter(window))
            totals.append(is_counter(window.cumsum()))
    print(f"Of {len(gauges)} windows, {sum(gauges)} gauges and {sum(totals)} totals were taken for counters.")
    assert np.mean(gauges) < 0.001
    assert np.mean(totals) > 0.9
