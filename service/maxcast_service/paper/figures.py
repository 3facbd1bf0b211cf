"""The paper's two figures. Importing this needs matplotlib."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from maxcast import Forecaster
from maxcast_service.paper.processes import M1, M2, M3, Floats
from maxcast_service.paper.table import real_time, truth

SEED = 0
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#8a8a8a"
LAGS = np.arange(1, 11)
CORRELATIONS = (
    r"$\langle x_t\,x_{t+\tau}\rangle$",
    r"$\langle x_t^2\,x_{t+\tau}^2\rangle$",
    r"$(\langle x_t^2\,x_{t+\tau}^2\rangle - \langle x^2\rangle^2)\ /\ \langle x^4\rangle$",
)


def draw_forecasts(path: Path) -> None:
    """Figure 1: M3 forecast in real time after 180 points, with the 99% band beside the true one."""
    seen, shown, levels = 180, 30, (0.005, 0.995)
    values = M3.simulate(seen + 50, SEED)
    times = np.arange(1, len(values) + 1)
    figure = Figure(figsize=(10, 6.5), layout="constrained")
    for axes, model in zip(
        figure.subplots(2, sharex=True, sharey=True), ("spherical", "quartic"), strict=True
    ):
        true, said = truth(M3, values, seen, levels), real_time(model, values, seen, levels)
        axes.fill_between(times[seen:], *true.T[1:], color=GREY, alpha=0.3, lw=0, label="true 99% band")
        axes.plot(times[seen:], true[:, 0], color=GREY, lw=3, label="true mean")
        axes.plot(times[seen:], said[:, 0], color=BLUE, label="forecast mean")
        axes.plot(times[seen:], said[:, 1], color=BLUE, lw=0.8, label="forecast 99% band")
        axes.plot(times[seen:], said[:, 2], color=BLUE, lw=0.8)
        axes.plot(times[seen - shown : seen], values[seen - shown : seen], "k", label="data, first fit")
        axes.plot(times[seen - 1 :], values[seen - 1 :], "k--", lw=1, label="data, one by one")
        axes.set_title(model, loc="left")
        axes.set_ylabel("value")
        axes.spines[["top", "right"]].set_visible(False)
    axes.set_xlabel("step")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
    figure.suptitle("Figure 1. Process M3, forecast one step ahead")
    figure.savefig(path, dpi=110)


def draw_correlations(path: Path) -> None:
    """Figure 2: three autocorrelations of M2 and M1, in the data and in series drawn from each model."""
    length, paths = 2000, 300
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    for row, process in zip(figure.subplots(2, 3, sharex=True), (M2, M1), strict=True):
        values = process.simulate(length, SEED)
        forecaster = Forecaster("quartic")
        forecaster.observe_many(values)
        spherical, quartic = forecaster.ensemble("spherical"), forecaster.ensemble()
        curves = (
            ("data", values[None, :], "black", "o-", 1.2),
            ("spherical ensemble", spherical.sample(length, paths, SEED), GREY, "-", 4),
            ("quartic ensemble", quartic.sample(length, paths, SEED), ORANGE, "--", 1.5),
            ("quartic forecast paths", forecaster.sample(length, paths, SEED), BLUE, "-", 1.5),
        )
        for label, series, colour, style, width in curves:
            for axes, curve in zip(row, correlations(series), strict=True):
                axes.plot(LAGS, curve, style, color=colour, lw=width, ms=4, label=label)
        for sign in (-1, 1):
            row[2].axhline(sign * 1.96 / np.sqrt(length), color=GREY, ls=":", label="white noise, 95%")
        row[0].set_ylabel(f"{process.name} (quartic status: {quartic.status})")
        for axes, title in zip(row, CORRELATIONS, strict=True):
            axes.set_title(title)
            axes.spines[["top", "right"]].set_visible(False)
    for axes in row:
        axes.set_xlabel(r"lag $\tau$")
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles[:-1], labels[:-1], loc="outside lower center", ncols=5, frameon=False)
    figure.suptitle(f"Figure 2. Autocorrelations of {length:,} points and of the models fitted to them")
    figure.savefig(path, dpi=110)


def correlations(series: Floats) -> Floats:
    """The three CORRELATIONS at each of LAGS: the median over the rows of `series`.

    A mean would not do, since these processes' fourth moments may be infinite.
    """
    squares = series**2
    plain, squared = (
        np.array([(rows[:, :-lag] * rows[:, lag:]).mean(axis=1) for lag in LAGS])
        for rows in (series, squares)
    )
    scaled = (squared - squares.mean(axis=1) ** 2) / (squares**2).mean(axis=1)
    return np.asarray(np.median([plain, squared, scaled], axis=2))
