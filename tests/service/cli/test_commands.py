import csv
import io
import json
import socket
import subprocess
import sys
import threading

import matplotlib.image
import numpy as np
import pytest
from tests.samples import START, forecast_of, noise, ok
from tests.servers import eventually, free_port, maxcast

from maxcast._data.points import format_time


@pytest.fixture
def file(tmp_path):
    values = 20 + 5 * np.sin(np.arange(400) * np.pi / 12) + noise(400)
    rows = (
        f"{format_time((START + 3600 * i) * 10**6)};{value:.2f}\n".replace(".", ",")
        for i, value in enumerate(values)
    )
    path = tmp_path / "[bold]load.csv"
    path.write_text("Zeit;Wert\n" + "".join(rows), "utf-16")
    return path


def output(*arguments, **options):
    result = maxcast(*arguments, **options)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


def test_help_imports_nothing_heavy():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "maxcast_service", "--help"],
        capture_output=True,
        text=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "backtest" in result.stdout
    assert not imported & {"numpy", "numba", "fastapi", "pydantic", "httpx"}


def test_the_command_line_and_the_server_agree(server, http, series, file):
    name = series.removeprefix("/series/")
    assert "400 points" in output("push", file, "--series", name, "--url", server.url)
    document = json.loads(output("forecast", file, "--horizon", "3h", "--format", "json"))
    served = forecast_of(http, series) | {"id": "[bold]load"}
    (stale,) = served.pop("warnings")  # A file has no present.
    assert (document, "No point has come" in stale) == (served, True)
    assert (
        output("forecast", file, "--horizon", 3, "--format", "csv")
        == http.get(f"{series}/forecast?horizon=3&format=csv").text
    )
    scores = json.loads(output("backtest", file, "--format", "json"))["scores"]
    assert scores == [{"id": "[bold]load"} | row for row in ok(http.get(f"{series}/score"))["scores"]]


def test_tables_and_charts_for_people(file, tmp_path):
    shown = output("forecast", file, "--plot", tmp_path / "fan.png")
    assert "[bold]load: 400 values, step 1 hour" in shown
    assert "2026-01-18 03:00" in shown
    assert shown.count("●") == 12
    assert matplotlib.image.imread(tmp_path / "fan.png").std() > 0.05
    assert "seasonal_naive" in output("backtest", file)


def test_a_series_for_each_column_from_standard_input():
    table = output(
        "forecast",
        "-",
        "--each",
        "--format",
        "csv",
        "--horizon",
        1,
        input="day,=a,b\n2026-01-01,1,5\n2026-01-02,1,5\n",
    )
    assert [(row["id"], float(row["mean"])) for row in csv.DictReader(io.StringIO(table))] == [
        ("'=a", 1),
        ("b", 5),
    ]


@pytest.mark.parametrize(
    ("arguments", "text", "words"),
    [
        (["forecast", "absent.csv"], "", "absent.csv: No such file"),
        (["forecast", "-"], "d,v\n03/04/2026,1\n", "--dayfirst true or --dayfirst false"),
        (["forecast", "-", "--horizon", "0"], "1", "horizon"),
        (["forecast", "--colour"], "", "--colour"),
        (["backtest", "-"], "1\n2\n", "too few"),
        (["serve", "--workers", "0"], "", "--workers"),
        (["export", "out.gz", "--store", "absent"], "", "no store"),
        (["import", "-", "--store", "store"], "junk", "not a whole maxcast export"),
    ],
)
def test_an_error_is_one_line(tmp_path, arguments, text, words):
    result = maxcast(*arguments, input=text, cwd=tmp_path)
    assert result.returncode
    assert words in result.stderr
    assert (len(result.stderr.splitlines()), result.stdout) == (1, "")


def test_push_follows_standard_input_and_goes_on_after_a_bad_line(server, http, series):
    command = [
        sys.executable,
        "-m",
        "maxcast_service",
        "push",
        "-",
        "--series",
        series[8:],
        "--url",
        server.url,
    ]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as push:
        for count, lines in enumerate(("load\n1.5\n", "oops\n2\n", "3\n"), start=1):
            push.stdin.write(lines)
            push.stdin.flush()
            eventually(lambda count=count: http.get(series).json().get("count") == count)
        _, errors = push.communicate()
    assert (push.returncode, "line 3" in errors, "'oops'" in errors) == (1, True, True)


def test_push_retries_without_applying_twice(server, http, series, tmp_path):
    """Through a proxy that loses the first answer."""

    def relay(proxy):
        for delivers in (False, True):
            with (
                proxy.accept()[0] as client,
                socket.create_connection(("127.0.0.1", server.port)) as upstream,
            ):
                request = b""
                while not request.endswith(b"3\n"):
                    request += client.recv(65536)
                upstream.sendall(request)
                answer = b""
                while not answer.endswith(b"}"):
                    answer += upstream.recv(65536)
                client.sendall(answer * delivers)

    (tmp_path / "values.csv").write_text("1\n2\n3\n")
    with socket.create_server(("127.0.0.1", 0)) as proxy:
        threading.Thread(target=relay, args=(proxy,), daemon=True).start()
        output(
            "push",
            tmp_path / "values.csv",
            "--series",
            series[8:],
            "--url",
            f"127.0.0.1:{proxy.getsockname()[1]}",
        )
    assert ok(http.get(series))["count"] == 3


def test_push_gives_up_on_a_server_that_is_not_there(file):
    result = maxcast("push", file, "--url", f"http://127.0.0.1:{free_port()}", "--retry-seconds", 0.3)
    assert (result.returncode, "Is maxcast running" in result.stderr) == (1, True)
