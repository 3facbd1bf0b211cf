"""Hold a refactor to the results of the code before it, bit for bit.

    python scripts/record_results.py record before.json [FOLDER]    # in a checkout of the old code
    python scripts/record_results.py record after.json [FOLDER]
    python scripts/record_results.py compare before.json after.json

It uses only the public surface, so this one file runs against either checkout. FOLDER holds real series,
as CSV files with the columns timestamp and value. Record both on one machine: last digits vary by CPU.
"""

import base64
import dataclasses
import gzip
import hashlib
import json
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from starlette.testclient import TestClient

import maxcast
from maxcast import Forecaster
from maxcast_service import create_app

MODELS = ("auto", "gaussian", "spherical", "quartic")
REAL_VALUES = 1500  # from the end of each real series
Table = tuple[pd.DataFrame, dict[str, Any]]  # with the options to read it by


class Results(dict[str, list[str]]):
    """For each call: a digest of all that it returned, raised and warned of, and the start of that."""

    def add(self, name: str, call: Callable[..., Any], *args: Any, **options: Any) -> Any:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                shown = exact(result := call(*args, **options))
            except maxcast.MaxcastError as error:
                shown, result = f"refused: {error}", None
        shown += "".join(f" warned: {each.message}" for each in caught)
        assert name not in self, name
        self[name] = [hashlib.sha256(shown.encode()).hexdigest(), shown[:300]]
        return result


def exact(result: Any) -> str:
    if isinstance(result, Forecaster):
        return exact(result.to_bytes())
    if isinstance(result, pd.DataFrame):
        return repr([(name, str(column.dtype), column.tolist()) for name, column in result.items()])
    if isinstance(result, np.ndarray):
        return f"{result.shape} {result.ravel()[:3].tolist()} {hashlib.sha256(result.tobytes()).hexdigest()}"
    if dataclasses.is_dataclass(result):
        result = vars(result)
    if isinstance(result, dict):
        return repr({name: exact(each) for name, each in result.items() if not name.startswith("_")})
    return repr(result)


# The corpus


def plain_series(folder: Path | None) -> Iterator[tuple[str, np.ndarray]]:
    rng, steps = np.random.default_rng(0), np.arange(700)
    noise = rng.standard_normal(len(steps))
    yield "noise", noise
    yield "bounded", np.tanh(noise + np.roll(noise, 1))
    yield "seasonal", 50 + 10 * np.sin(steps * np.pi / 12) + noise + 60 * (steps == 650)
    yield "gaps", np.where((noise > 1) | (steps // 40 == 9), np.nan, noise.cumsum())
    yield "counts", rng.poisson(0.4, len(steps)).astype(float)
    yield "constant", np.full(100, 4.5)
    yield "short", noise[:3]
    yield "empty", noise[:0]
    for path in real_files(folder):
        yield path.stem, pd.read_csv(path)["value"].to_numpy(float)[-REAL_VALUES:]


def real_files(folder: Path | None) -> list[Path]:
    return sorted(folder.glob("*.csv")) if folder else []


def shop(days: int, planned: int) -> pd.DataFrame:
    """Sales that follow a price, a promotion and the weather, and are zero on Sundays and at Christmas."""
    rng, dates = np.random.default_rng(1), pd.date_range("2021-01-01", periods=days + planned)
    price, promo = rng.uniform(3, 5, len(dates)).round(1), rng.random(len(dates)) < 0.15
    weather = rng.choice(["sun", "rain", "snow"], len(dates))
    sales = (300 - 30 * price) * (1 + promo / 2) - 25 * (weather == "rain") + rng.normal(0, 6, len(dates))
    is_open = (dates.day_of_week < 6) & ~((dates.month == 12) & (dates.day == 25))
    price[days // 2] = 0  # a placeholder for "unknown"
    value = np.where(np.arange(len(dates)) < days, (sales * is_open).round(), np.nan)
    return pd.DataFrame(
        {"timestamp": dates, "value": value, "price": price, "promo": promo, "weather": weather}
    )


def tables(folder: Path | None) -> Iterator[tuple[str, Table]]:
    rng = np.random.default_rng(2)

    def table(times: pd.DatetimeIndex, values: Any, noise: float = 1.0) -> pd.DataFrame:
        return pd.DataFrame({"timestamp": times, "value": values + rng.normal(0, noise, len(times))})

    hours = pd.date_range("2023-10-01", "2024-03-30 12:00", freq="h", tz="Europe/Rome")
    hourly = table(hours, 40 + 15 * np.sin(hours.hour * np.pi / 12) + 90 * (np.arange(len(hours)) == 4000))
    rome = {"timezone": "Europe/Rome"}
    yield "clock change", (hourly, rome)
    yield "clock change, holidays", (hourly[-1500:], rome | {"holidays": "IT"})
    yield "partial day", (hourly, rome | {"step": "1d", "aggregate": "sum"})
    yield "peaks", (hourly[-900:], {"step": "6h", "aggregate": "max", "upper": 54})
    yield "outage", (hourly.drop(range(3500, 3700)).drop(range(3900, 4200, 3))[-1200:], {})
    days = pd.date_range("2021-01-01", "2024-04-27")
    payday = table(
        days, 100 + 20 * (days.day_of_week == 5) + 150 * (days.day == 1) + 200 * (days == "2024-03-01")
    )
    yield "paydays", (payday, {})
    yield "paydays, at one", (payday[:-26], {"lower": 0})
    yield "zeros", (payday[days.day_of_week < 6][-400:], {"fill": "zero"})
    yield "repeats", (pd.concat([payday[-90:], payday[-30:]]), {"aggregate": "min"})
    working = pd.bdate_range("2022-01-03", "2023-12-20")
    working = working[~working.strftime("%m-%d").isin(["12-26", "07-04"])]
    yield "business days", (table(working, 100.0), {"holidays": "US"})
    months = pd.date_range("2015-01-01", periods=100, freq="MS")
    yield "months", (table(months, 100 + np.arange(100) + 9 * (months.month == 12)), {})
    minutes = pd.date_range("2024-01-01", periods=900, freq="min", tz="UTC")
    total = rng.poisson(40, 900).cumsum()
    yield "counter", (table(minutes, total % total[600], noise=0), {"counter": True})
    yield "no times", (hourly[["value"]][:300], {})
    inputs = {"inputs": "price,promo,weather"}
    yield "planned", (shop(1100, 20), inputs | {"holidays": "DE"})
    yield "young, unplanned", (shop(150, 2), inputs)
    for path in real_files(folder)[::5]:
        yield path.stem, (pd.read_csv(path)[-REAL_VALUES:], {})


# The library


def read(results: Results, name: str, forecaster: Forecaster, around: float, **options: Any) -> None:
    results.add(f"{name}: forecast", forecaster.forecast, 30, (0.01, 0.5, 0.8), **options)
    results.add(f"{name}: sample", forecaster.sample, 12, 20, 3, **options)
    results.add(f"{name}: above", forecaster.probability, 3, above=around, **options)
    results.add(f"{name}: below", forecaster.probability, 1, below=around, **options)
    results.add(f"{name}: surprise", forecaster.surprise, around, **options)


def describe(results: Results, name: str, forecaster: Forecaster, around: float, **options: Any) -> None:
    read(results, name, forecaster, around, **options)
    results.add(f"{name}: explain", forecaster.explain, 9, **options)
    results.add(f"{name}: anomaly", forecaster.anomaly, 3 * around + 9, **options)
    results.add(f"{name}: ensemble", forecaster.ensemble)
    for trait in ("count", "seasons", "weights", "inputs", "nbytes"):
        results.add(f"{name}: {trait}", getattr, forecaster, trait)
    results.add(f"{name}: repr", repr, forecaster)
    results.add(f"{name}: bytes", forecaster.to_bytes)
    results.add(f"{name}: restored", Forecaster.from_bytes, forecaster.to_bytes())


def record_forecasters(results: Results, folder: Path | None) -> None:
    changes = [{"model": "auto"}, {"model": "quartic"}, {"period": 7}, {"step": 60}, {"inputs": "x"}]
    for place, (name, values) in enumerate(plain_series(folder)):
        around = float(np.nanmedian(values)) if len(values) else 0.0
        settings = {"lag": 2, "half_life": 200, "lower": around - 1, "step": 3600} if place % 2 else {}
        for model in MODELS:
            forecaster = Forecaster(model, **settings)
            forecaster.observe_many(values[:-20])
            forecaster.shift_clock(3600)
            forecaster.skip(place % 3)
            for value in values[-20:].tolist():
                forecaster.observe(value)
            describe(results, f"{name}, {model}", forecaster, around)
            read(results, f"{name}, {model} as spherical", forecaster, around, model="spherical")
            results.add(f"{name}, {model} as auto", forecaster.forecast, model="auto")
            for change in changes if place < 8 else ():
                if changed := results.add(f"{name}, {model} to {change}", forecaster.with_settings, **change):
                    results.add(f"{name}, {model} to {change}: forecast", changed.forecast, 3)


def record_inputs(results: Results) -> None:
    for days, names in ((0, ["price"]), (90, ["price", "promo", "weather"]), (2300, ["price", "promo"])):
        rows, name = shop(days, 30), f"{days} days with inputs"
        forecaster = Forecaster(inputs=names, step=86400, lower=0)
        forecaster.observe_many(rows["value"][: days // 2].to_numpy(), rows[names][: days // 2])
        for row in rows[days // 2 : days].to_dict("records"):
            forecaster.observe(row["value"], {each: row[each] for each in names})
        describe(results, f"{name}, unplanned", forecaster, 150.0)
        describe(results, f"{name}, one price", forecaster, 150.0, inputs={"price": 40.0})
        read(results, f"{name}, planned", forecaster, 150.0, inputs=rows[names][days:])
        read(results, f"{name}, misspelt", forecaster, 150.0, inputs={"weather": "Sun "})
        read(results, f"{name}, as gaussian", forecaster, 150.0, model="gaussian", inputs={"price": "a"})
        for change in ({"upper": 200}, {"inputs": None}, {"period": 7}, {"model": "gaussian"}):
            changed = results.add(f"{name} to {change}", forecaster.with_settings, **change)
            results.add(f"{name} to {change}: forecast", changed.forecast, 3)
        forecaster.skip(5000)
        describe(results, f"{name}, after a gap", forecaster.copy(), 150.0)


def record_tables(results: Results, folder: Path | None) -> None:
    for name, (table, options) in tables(folder):
        forecast = partial(maxcast.forecast, table, **options)
        results.add(f"{name}: table", forecast, 40, explain=True)
        results.add(f"{name}: table, quartic", forecast, 40, model="quartic")
        results.add(f"{name}: totals", forecast, 20, every=7, combine="sum", explain=True)
        results.add(f"{name}: peaks", forecast, 3, every="1w", combine="max", model="spherical")
        results.add(f"{name}: backtest", maxcast.backtest, table[-70:], (1, 5), **options)
        results.add(f"{name}: anomalies", maxcast.anomalies, table, **options)
        results.add(f"{name}: preview", maxcast.preview, table, **options)


def record_refusals(results: Results) -> None:
    table, forecaster = shop(60, 0)[["timestamp", "value"]], Forecaster(inputs=["a", "b"])
    forecaster.observe(1.0, {"a": 1, "b": "x"})
    settings = [
        *({"model": "x"}, {"lag": 0}, {"half_life": 0}, {"half_life": 0.5}, {"period": 1}, {"step": -1}),
        *({"period": [2, 3, 4, 5]}, {"lower": 2, "upper": 1}, {"inputs": ["a", "a"]}, {"lower": "a"}),
        {"model": "gaussian", "inputs": "a"},
    ]
    for given in settings:
        results.add(f"Forecaster({given})", Forecaster, **given)
    for given in [
        *settings,
        *({"horizon": "6m"}, {"horizon": 10**5}, {"horizon": "2020-01"}, {"level": 2}, {"every": "1h"}),
        *({"combine": "sum"}, {"explain": True, "model": "quartic"}, {"timezone": "x"}, {"holidays": "x"}),
        *({"colour": 1}, {"step": "1s", "fill": "zero", "retention": "3"}, {"value": "x"}),
    ]:
        results.add(f"forecast({given})", maxcast.forecast, table, **given)
    for inputs in ({"c": 1}, {"a": "x"}, [1], {"a": [1, 2]}, {"a": 1j}, {"b": "y" * 200}):
        results.add(f"observe({inputs})", forecaster.copy().observe, 1.0, inputs)
        results.add(f"observe_many({inputs})", forecaster.copy().observe_many, [1.0], inputs)
        read(results, f"inputs {inputs}", forecaster, 1.0, inputs=inputs)
        read(results, f"no inputs, but {inputs}", Forecaster(), 1.0, inputs=inputs)
    for size in (0, 6, 40):
        results.add(f"{size} bytes", Forecaster.from_bytes, forecaster.to_bytes()[:size])
    results.add("an unknown setting", forecaster.with_settings, colour=1)
    results.add("no threshold", forecaster.probability)
    results.add("too short to score", maxcast.backtest, table[:5])


# The server


def ask(results: Results, http: TestClient, method: str, url: str, body: Any = None, note: str = "") -> None:
    def send() -> tuple[int, str, str | None]:
        content = {"content": body} if isinstance(body, str) else {"json": body}
        reply = http.request(method, url, **content)
        return reply.status_code, reply.text, reply.headers.get("retry-after")

    results.add(f"{method} {url} {note}", send)


def record_series(results: Results, http: TestClient, name: str, table: Table) -> None:
    (rows, options), path = table, f"/series/{name}"
    query, middle = "&".join(f"{key}={value}" for key, value in options.items()), rows["value"].median()
    ask(results, http, "POST", f"{path}/observe?{query}", rows.to_csv(index=False))
    for question in (
        "",
        "/forecast?horizon=40&explain=true",
        "/forecast?horizon=3&model=quartic&format=csv",
        "/forecast?horizon=3&every=1mo&combine=sum" if len(rows) < 1200 else "/forecast?horizon=9&every=1d",
        "/scenarios?horizon=9&paths=5&seed=1",
        f"/probability?horizon=4&above={middle}",
        f"/probability?horizon=20&every=5&below={middle}&model=spherical",
        f"/probability?horizon=2500&every=500&above={3 * middle}",
        "/probability?below=0",
        "/ensemble",
        "/history?limit=12",
        "/history?limit=6&since=60d&model=gaussian",
        "/anomalies",
    ):
        ask(results, http, "GET", path + question)
    for plan in ({"price": [3, 9]}, {"price": "x"}, {"promo": "yes", "weather": "RAIN"}):
        ask(results, http, "POST", f"{path}/forecast?horizon=5", {"inputs": plan}, str(plan))


def record_server(results: Results) -> None:
    corpus = dict(tables(None))
    retained = ("clock change", "paydays", "planned", "business days")
    with tempfile.TemporaryDirectory() as folder:
        with TestClient(create_app(store=folder), base_url="http://127.0.0.1") as http:
            for name, table in corpus.items():
                record_series(results, http, name, table)
            for url in (
                "/series/paydays/score?horizon=1,7",
                "/series/young, unplanned/score?horizon=2&compare=false",
                "/series/months/forecast?horizon=10500&every=5",
                "/series/paydays/forecast?horizon=10500&every=3500&combine=sum&explain=true",
                "/series/partial day/forecast?horizon=10100&every=5050&model=gaussian",
                "/series/business days/forecast?horizon=10100&every=5050",
                "/metrics/forecasts?horizon=1,30,3000&above=120&below=0",
                "/forecasts?horizon=2",
                "/anomalies?since=2020-01-01",
                "/series",
                "/series/absent",
                "/series/months/forecast?horizon=x",
                "/series/months/scenarios?horizon=10000&paths=10000",
                "/openapi.json",
            ):
                ask(results, http, "GET", url)
            for model in MODELS:
                ask(results, http, "PUT", f"/series/live {model}", {"model": model})
                for step in range(40):
                    point = {"timestamp": 1_700_000_000 + 60 * step, "value": step % 7 + 50 * (step == 37)}
                    ask(results, http, "POST", f"/series/live {model}/observe", point, str(step))
            ask(results, http, "GET", "/metrics/forecasts?prefix=live&horizon=1,60&above=9")
            for note, body in enumerate(
                ("", "date,a2024-01-01,1", '{"timestamp": "2999-01-01", "value": 1}')
            ):
                ask(results, http, "POST", "/series/months/observe", body, str(note))
            for name in retained:
                (rows, options), path = corpus[name], f"/series/old {name}"
                for part in (rows[:-100], rows[-100:]):
                    http.post(f"{path}/observe", params=options, content=part.to_csv(index=False))
                http.put(path, json={"retention": 50})  # Last, or the base would depend on the timing.
            bases = wait_for_bases(folder, len(retained))
        for name, body in sorted(bases.items()):
            results.add(f"the base of {name}", bytes, body)
        with TestClient(create_app(store=folder), base_url="http://127.0.0.1") as http:
            for name in retained:  # A change of settings makes each start from its base.
                ask(results, http, "PUT", f"/series/old {name}", {"lower": 1, "lag": 2})
                ask(results, http, "GET", f"/series/old {name}/forecast?horizon=9")


def wait_for_bases(store: str, count: int) -> dict[str, bytes]:
    """Retention works in the background, and an export shows what it has left."""
    for attempt in range(10):
        time.sleep(2)
        export = Path(store, f"{attempt}.jsonl.gz")
        command = [sys.executable, "-m", "maxcast_service", "export", str(export), "--store", store]
        subprocess.run(command, check=True, capture_output=True)
        pages = map(json.loads, gzip.decompress(export.read_bytes()).splitlines())
        bodies = (
            (page["series"], base64.b64decode(row[4])) for page in pages for row in page.get("entries", ())
        )
        if len(bases := {name: body for name, body in bodies if b'"trimmed"' in body}) == count:
            return bases
    raise SystemExit(f"Retention left {len(bases)} bases, not {count}: {sorted(bases)}.")


def record(output: Path, folder: Path | None = None) -> None:
    results = Results()
    record_forecasters(results, folder)
    record_inputs(results)
    record_tables(results, folder)
    record_refusals(results)
    record_server(results)
    output.write_text(json.dumps(results, indent=0))
    print(f"{len(results):,} results of {Path(maxcast.__file__).parent}")


def compare(*files: Path) -> None:
    before, after = (json.loads(file.read_text()) for file in files)
    differing = [name for name in before | after if before.get(name) != after.get(name)]
    for name in differing[:20]:
        print(name, *(side.get(name, ["", "absent"])[1] for side in (before, after)), sep="\n    ")
    print(f"{len(differing):,} of {len(before | after):,} results differ")
    sys.exit(bool(differing))


if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[1] not in ("record", "compare"):
        sys.exit(__doc__)
    {"record": record, "compare": compare}[sys.argv[1]](*map(Path, sys.argv[2:]))
