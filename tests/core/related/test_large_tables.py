import os

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from tests.panels import chain

import maxcast
from maxcast._base import limits
from maxcast._engine import workers
from maxcast._io import frames

BY = ["state", "store"]


def test_a_table_in_memory_or_on_disk_has_no_request_s_limit(monkeypatch, tmp_path):
    table = chain()
    table.to_parquet(file := tmp_path / "sales.parquet")
    expected = maxcast.forecast(table, 2, by=BY)
    monkeypatch.setattr(limits, "POINTS", 100)
    monkeypatch.setattr(frames, "_ROWS_AT_ONCE", 64)
    for source in (table, table.astype({"state": "category"}), file):
        assert maxcast.forecast(source, 2, by=BY)["mean"].tolist() == expected["mean"].tolist()


@pytest.mark.slow
def test_several_processes_give_the_figures_of_one(monkeypatch):
    options, shares = {"by": BY, "totals": True, "explain": True}, []
    expected = maxcast.forecast(chain(), 9, jobs=1, **options)
    monkeypatch.setattr(workers, "_WORTH_PROCESSES", 0)
    assert_frame_equal(maxcast.forecast(chain(), 9, jobs=2, progress=shares.append, **options), expected)
    assert shares == sorted(shares)
    assert len(set(shares)) >= 6
    assert set(workers.Workers(2, lambda _: None).map(lambda *_: os.getpid(), range(9), 1)) > {os.getpid()}


@pytest.mark.parametrize("jobs", [0, 1.5, "all"])
def test_jobs_is_a_count(jobs):
    with pytest.raises(maxcast.MaxcastError, match="jobs"):
        maxcast.forecast(chain(), 1, by=BY, jobs=jobs)


@pytest.fixture(scope="module")
def cluster():
    from distributed import Client

    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        yield client


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "is_split"),
    [
        ({"totals": True}, False),
        ({"pool": False, "fill": "zero"}, True),
        ({"pool": "state", "totals": [["state"]], "every": "1w", "combine": "sum"}, True),
    ],
)
def test_a_dask_cluster_gives_the_figures_of_pandas(cluster, options, is_split):
    import dask.dataframe as dd

    table = chain().query("store != 0 or date < '2025-11-01'")
    lazy = maxcast.forecast(dd.from_pandas(table, npartitions=4), 5, by=BY, **options)
    assert isinstance(lazy, dd.DataFrame)
    assert (lazy.npartitions > 1) == is_split
    found, expected = (
        each.sort_values([*BY, "ahead"]).reset_index(drop=True)
        for each in (lazy.compute(), maxcast.forecast(table, 5, by=BY, **options))
    )
    assert_frame_equal(found, expected, check_dtype=False)
    np.testing.assert_allclose(found["mean"], expected["mean"])
    assert pd.api.types.is_datetime64_dtype(found["timestamp"])


@pytest.mark.slow
@pytest.mark.parametrize("spelling", ["%m/%d/%Y", "%d.%m.%Y", "%Y%m%d"])
def test_a_dask_table_with_dates_as_text_ends_at_its_latest(cluster, spelling):
    import dask.dataframe as dd

    days = pd.date_range("2025-12-01", "2026-01-20").strftime(spelling)
    table = pd.DataFrame({"date": [*days[:20], *days], "item": ["old"] * 20 + ["new"] * 51, "units": 3})
    options = {"by": "item", "fill": "zero", "pool": False, "timezone": "Asia/Tokyo"}
    lazy = maxcast.forecast(dd.from_pandas(table, npartitions=2), 1, **options)
    assert lazy.compute()["timestamp"].dt.strftime("%F").tolist() == ["2026-01-21"] * 2
