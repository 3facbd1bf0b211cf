import sys

import numpy as np
import pytest
from benchmarks.scoring import table1
from matplotlib.image import imread
from numpy.testing import assert_allclose

from maxcast_service.paper import table
from maxcast_service.paper.figures import correlations
from maxcast_service.paper.processes import PROCESSES
from maxcast_service.paper.report import reproduce

each_process = pytest.mark.parametrize("process", PROCESSES, ids=lambda process: process.name)
AT_180 = {"M1": (0.039, 0.060, 0.053), "M2": (0.051, 0.108, 0.086), "M3": (0.051, 0.086, 0.076)}


@each_process
def test_quartic_beats_the_published_table(process):
    assert (table.median_rmse("quartic", process, 2000) <= table.PUBLISHED["quartic"][process.name]).all()


@each_process
def test_quartic_holds_its_accuracy_on_short_series(process):
    assert (table.median_rmse("quartic", process, 180) <= 1.1 * np.array(AT_180[process.name])).all()


@each_process
def test_the_true_quantiles_are_those_of_the_process(process):
    values = process.simulate(100_000, seed=1)
    for level in (0.005, 0.1, 0.6, 0.9):
        assert (values[1:] < process.next_quantile(values[:-1], level)).mean() == pytest.approx(
            level, abs=0.004
        )


def test_the_table_agrees_with_an_independent_scorer():
    assert table1.PAPER == table.PUBLISHED
    assert_allclose(
        table.median_rmse("spherical", PROCESSES[2], 180), table1.median_rmse("spherical", "M3", 180)
    )


def test_correlations_of_an_alternating_series():
    assert_allclose(correlations(np.array([[1.0, -1] * 20])), [[-1, 1] * 5, [1] * 10, [0] * 10])


@pytest.fixture
def one_seed(monkeypatch):
    monkeypatch.setattr(table, "SEEDS", range(1))


@pytest.mark.usefixtures("one_seed")
def test_it_prints_the_table_and_draws_both_figures(tmp_path, capsys):
    reproduce(tmp_path / "[new]")
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("0.0155", "T = 2000", "[new]/figure2.png"))
    for name in ("figure1.png", "figure2.png"):
        assert imread(tmp_path / "[new]" / name).std() > 0.05


@pytest.mark.usefixtures("one_seed")
def test_without_matplotlib_it_still_prints_the_table(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    reproduce(tmp_path)
    printed = capsys.readouterr().out
    assert "0.0155" in printed
    assert "maxcast[plot]" in printed
    assert not list(tmp_path.iterdir())
