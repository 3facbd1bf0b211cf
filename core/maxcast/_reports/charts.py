"""Drawing a forecast on matplotlib's axes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maxcast._data.points import Values

PAST, FUTURE = "#1f2937", "#1d4ed8"
SHADES = ("#dbeafe", "#a9ccfb", "#74adf7")  # of bands, from the widest
_DENSE = 400  # points


def draw_past(axes: Any, places: NDArray[Any], past: Values) -> None:
    style = {"linewidth": 0.5} if len(past) > _DENSE else {"linewidth": 1, "marker": ".", "markersize": 3}
    axes.plot(places, past, color=PAST, label="observed", **style)


def draw_fan(
    axes: Any, places: NDArray[Any], past: Values, mean: Values, bands: Mapping[str, Values]
) -> None:
    """`places` are the past's and then the forecast's. Each band has two columns; the widest is first."""
    if len(past):
        draw_past(axes, places[: len(past)], past)
    # The fan opens from the last value, so that even one step ahead has a width to see.
    last = np.flatnonzero(~np.isnan(past))[-1:]
    draw_forecast(
        axes,
        places[[*last, *range(len(past), len(places))]],
        np.append(past[last], mean),
        {name: np.vstack((past[last, None].repeat(2, 1), edges)) for name, edges in bands.items()},
        0.8 if len(past) > _DENSE else 1.5,
    )


def draw_forecast(
    axes: Any, places: NDArray[Any], mean: Values, bands: Mapping[str, Values], width: float = 1.5
) -> None:
    is_alone = len(places) == 1  # It has no line or area to show.
    for (name, edges), shade in zip(bands.items(), SHADES[len(bands) == 1 :], strict=False):
        if is_alone:
            axes.vlines(places, *edges.T, color=shade, linewidth=7, label=name, zorder=1)
        else:
            axes.fill_between(places, *edges.T, color=shade, linewidth=0, label=name)
    axes.plot(
        places, mean, color=FUTURE, linewidth=width, label="forecast", marker="o" * is_alone, markersize=4
    )


def finish_axes(axes: Any, *, is_dated: bool, label: str) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    if is_dated:
        axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=8))  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.set_xlabel(label)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
