"""The alert rules under promtool, fed with what a real server exposes as each minute's points arrive."""

import json
import subprocess
from collections import defaultdict

import numpy as np
import pytest
import yaml
from tests.monitoring.prometheus import KIT
from tests.needs import need_program
from tests.samples import START, noise, ok, timed

LEARNED = 3 * 1440  # minutes before Prometheus starts
WATCHED = 240
SHIFT = 120
MINUTES = np.arange(-LEARNED, WATCHED)
JOBS = {
    job["job_name"]: job.get("params")
    for job in yaml.safe_load((KIT / "prometheus/prometheus.yml").read_text())["scrape_configs"]
}


def shaken(seed):
    return noise(len(MINUTES), seed)


def scrapes(http, histories, query, every):
    """promtool's input series. Its clock starts at 0, so the timestamps move there too."""
    for name, values in histories.items():
        ok(http.post(f"/series/{name}/observe", json=timed(values[:LEARNED], start=START - 60 * LEARNED)))
    found = defaultdict(lambda: ["_"] * WATCHED)
    for minute in range(WATCHED):
        points = {
            name: {"timestamp": START + 60 * minute, "value": float(values[LEARNED + minute])}
            for name, values in histories.items()
            if LEARNED + minute < len(values)
        }
        ok(http.post("/observe", json=points))
        if minute % every:
            continue
        for line in http.get("/metrics/forecasts", params=query).text.splitlines():
            if not line.startswith("#"):
                series, value = line.rsplit(" ", 1)
                found[series][minute] = f"{float(value) - START * ('timestamp_seconds' in series):.12f}"
    return [{"series": series, "values": " ".join(values)} for series, values in found.items()]


def check(folder, inputs, alerts=(), expressions=()):
    test = {"input_series": inputs, "alert_rule_test": alerts, "promql_expr_test": expressions}
    rules = [str(KIT / "prometheus/alerts.yml")]
    document = {"rule_files": rules, "evaluation_interval": "1m", "tests": [{"interval": "1m"} | test]}
    (folder / "test.yml").write_text(json.dumps(document))
    command = [need_program("promtool"), "test", "rules", folder / "test.yml"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def firing(alert, minute, names, summary="", **labels):
    expected = [
        {
            "exp_labels": {"series": name, "metric": name, "severity": "warning"} | labels,
            "exp_annotations": {"summary": f"{name} {summary}"},
        }
        for name in names
    ]
    return {"alertname": alert, "eval_time": f"{minute}m", "exp_alerts": expected}


def ever_fired(names):
    return {
        "expr": f'group by (series) (count_over_time(ALERTS{{alertstate="firing"}}[{WATCHED}m]))',
        "eval_time": f"{WATCHED - 1}m",
        "exp_samples": [{"labels": f'{{series="{name}"}}', "value": 1} for name in names],
    }


def test_outside_the_band_fires_on_a_lasting_shift_and_on_nothing_else(http, tmp_path):
    is_shifted, daily = MINUTES >= SHIFT, 10 * np.sin(2 * np.pi * MINUTES / 1440)
    shifted = {
        "band:up": 50 + shaken(1) + 6 * is_shifted,
        "band:down": 50 + daily + shaken(2) - 8 * is_shifted,
        "band:constant_then_zero": 1.0 - is_shifted,
    }
    quiet = {
        "band:noise": 50 + shaken(3),
        "band:heavy_tails": np.random.default_rng(4).standard_t(3, len(MINUTES)),
        "band:daily": 50 + daily + shaken(5),
        "band:constant": np.ones(len(MINUTES)),
        "band:short_spike": 50 + shaken(6) + 20 * (is_shifted & (MINUTES < SHIFT + 3)),
        "band:stops_on_a_spike": (50 + shaken(7) + 20 * is_shifted)[: LEARNED + SHIFT + 1],
    }
    inputs = scrapes(http, shifted | quiet, JOBS["forecasts"] | {"prefix": "band:"}, every=1)
    alerts = [
        firing("OutsideForecastBand", SHIFT + 6, []),
        firing(
            "OutsideForecastBand", SHIFT + 12, shifted, "has been outside its forecast band for 10 minutes."
        ),
        firing("OutsideForecastBand", SHIFT + 60, []),
    ]
    check(tmp_path, inputs, alerts, [ever_fired(shifted)])


def test_a_step_that_is_filling_is_judged_by_its_estimate(tmp_path):
    inputs = []
    for name, estimate in (("on_course", 100), ("falling_short", 40)):
        for family, more, values in (
            ("value", "", "10x60"),
            ("estimate", "", f"{estimate}x60"),
            ("timestamp_seconds", "", "0+60x60"),
            ("lower", ',horizon="30m"', "90x60"),
            ("upper", ',horizon="30m"', "110x60"),
        ):
            labels = f'series="{name}",metric="{name}"{more}'
            inputs.append({"series": f"maxcast_forecast_{family}{{{labels}}}", "values": values})
    summary = "has been outside its forecast band for 10 minutes."
    check(tmp_path, inputs, [firing("OutsideForecastBand", 55, ["falling_short"], summary)])


def test_likely_to_pass_fires_hours_before_a_disk_fills(http, tmp_path):
    histories = {
        "percent:filling": 85 + (MINUTES - WATCHED) / 60 + 0.05 * shaken(1),  # 90 is five hours past the end
        "percent:slowly_filling": 70 + MINUTES / 600 + 0.05 * shaken(2),
        "percent:high_but_steady": 86 + 0.2 * shaken(3),
    }
    inputs = scrapes(http, histories, JOBS["chances"], every=4)
    summary, labels = "is likely to pass 90% within 6 hours.", {"horizon": "6h", "threshold": "90"}
    alerts = [
        firing("LikelyToPass90Percent", 60, []),
        firing("LikelyToPass90Percent", WATCHED - 1, ["percent:filling"], summary, **labels),
    ]
    labels = {"crossing": "above", "threshold": "90"}
    summary = "is likely to reach 90 within three days."
    alerts.append(firing("FillsWithinThreeDays", 60, ["percent:filling"], summary, **labels))
    check(tmp_path, inputs, alerts, [ever_fired(["percent:filling"])])


def test_the_same_alert_fires_days_before_free_bytes_run_out(http, tmp_path):
    name, days = "node_filesystem_avail_bytes", MINUTES / 1440
    histories = {
        f'{name}{{in="{left}d"}}': (1e9 * (left - days) + 1e7 * shaken(left)).round() for left in (2, 20)
    }
    inputs = scrapes(http, histories, JOBS["free_bytes"], every=4)
    labels = {"crossing": "below", "threshold": "0", "metric": name, "in": "2d"}
    summary, soon = "is likely to reach 0 within three days.", list(histories)[:1]
    check(tmp_path, inputs, [firing("FillsWithinThreeDays", 60, soon, summary, **labels)])


@pytest.mark.parametrize("horizon", [5, 40])
def test_exposed_chances_agree_with_the_probability_route(http, series, horizon):
    ok(http.post(f"{series}/observe", json=timed(noise(500))))
    for side, threshold in (("above", 2), ("below", -2)):
        query = {"horizon": horizon, side: threshold}
        page = http.get("/metrics/forecasts", params=query | {"prefix": series.removeprefix("/series/")}).text
        (line,) = (line for line in page.splitlines() if line.startswith(f"maxcast_forecast_chance_{side}"))
        exact = ok(http.get(f"{series}/probability", params=query))["probability"][-1]["by"]
        assert float(line.split()[-1]) == pytest.approx(exact, abs=0.08)


@pytest.mark.parametrize("job", ["forecasts", "chances", "free_bytes", "anomalies", "incidents"])
def test_a_failing_scrape_is_not_silent(job, tmp_path):
    assert job in JOBS
    alert = {
        "exp_labels": {"job": job, "severity": "warning"},
        "exp_annotations": {"summary": f"Prometheus cannot scrape maxcast's {job}."},
    }
    alerts = [firing("ForecastsMissing", 4, []), firing("ForecastsMissing", 8, []) | {"exp_alerts": [alert]}]
    check(tmp_path, [{"series": f'up{{job="{job}"}}', "values": "1 1 0x10"}], alerts)


def test_an_incident_is_one_alert_whichever_series_leads_and_a_silence_is_another(tmp_path):
    group = {"job": "node", "instance": "a", "incident_kind": "change"}
    written = ",".join(f'{name}="{value}"' for name, value in group.items())
    inputs = [
        {"series": f'maxcast_incident_score{{{written},series="x"}}', "values": "0.6 0.6 stale"},
        {"series": f'maxcast_incident_score{{{written},series="y"}}', "values": "_ _ 0.8 0.8"},
        {"series": 'maxcast_incident_score{incident_kind="silence",series="x"}', "values": "0.75x3"},
        {"series": 'maxcast_incident_series{incident_kind="silence",series="x"}', "values": "555x3"},
    ]
    page = {
        "exp_labels": group | {"severity": "page"},
        "exp_annotations": {
            "summary": "node a is doing something that it has not done before.",
            "series": "y",
        },
    }
    silence = {
        "exp_labels": {"incident_kind": "silence", "severity": "warning"},
        "exp_annotations": {"summary": "555 series have fallen silent, or were a moment ago."},
    }
    alerts = [
        firing(name, 3, []) | {"exp_alerts": [it]}
        for name, it in (("Incident", page), ("SeriesSilent", silence))
    ]
    ever = {
        "expr": "count(count_over_time(ALERTS[5m]))",
        "eval_time": "3m",
        "exp_samples": [{"labels": "{}", "value": 2}],
    }
    check(tmp_path, inputs, alerts, [ever])


def test_background_work_that_keeps_failing_is_not_silent_though_one_failure_is(tmp_path):
    inputs = [
        {"series": f'maxcast_background_failures_total{{task="{task}"}}', "values": values}
        for task, values in (("retention", "0+1x30"), ("snapshots", "0 1x30"))
    ]
    alert = {
        "exp_labels": {"task": "retention", "severity": "warning"},
        "exp_annotations": {"summary": "maxcast's background task retention keeps failing; see its log."},
    }
    check(tmp_path, inputs, [firing("BackgroundWorkFailing", 17, []) | {"exp_alerts": [alert]}])
