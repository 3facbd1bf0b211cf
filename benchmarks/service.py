"""The server under wrk, beside an empty FastAPI route:  python -m benchmarks.service [PART…]

The parts are observe, young, poll, remote_write, many_series and busy. Needs wrk.
"""

import re
import sys
import tempfile
import threading
import time
from pathlib import Path
from statistics import median

import cramjam
import numpy as np
import orjson
from benchmarks.harness import announce, empty_server, resident_megabytes, wait_until_idle, wrk
from benchmarks.upload import timestamped_csv
from tests.samples import START, noise, ok, remote_write, snappy, timed
from tests.servers import Server

ROUNDS = 3
HISTORY = 600  # points in each series beforehand, so that the model is past its cheap beginnings
POLL = """
local i = 0
request = function()
  i = i + 1
  return wrk.format("GET", "/series/s" .. i % 1000 .. "/forecast?horizon=12")
end
"""
OBSERVE = """
local i = 0
request = function()
  i = i + 1
  return wrk.format("POST", "/series/s" .. i % 1000 .. "/observe", nil, '{"value": ' .. math.random() .. '}')
end
"""


def fill(server, series=1000):
    for start in range(0, series, 50):
        rng = np.random.default_rng(start)
        ok(
            server.http.post(
                "/observe", json={f"s{i}": rng.random(HISTORY).tolist() for i in range(start, start + 50)}
            )
        )


def beside_empty(folder, title, unit, measure):
    """The median of a few rounds, each straight after the empty route's."""
    with empty_server(folder) as empty:
        rounds = [(wrk(folder, empty.url).rate, measure()) for _ in range(ROUNDS)]
    ratios = [ours / theirs for theirs, ours in rounds]
    theirs, ours = map(median, zip(*rounds, strict=True))
    print(
        f"{title}: {ours:,.0f} {unit}/s, empty route {theirs:,.0f}/s; {median(ratios):.2f}× "
        f"({min(ratios):.2f} to {max(ratios):.2f})"
    )


def observe(folder):
    with Server(folder) as server:
        fill(server)
        beside_empty(folder, "durable observe", "requests", lambda: wrk(folder, server.url, OBSERVE).rate)


def young(folder):
    """Each round starts 1,000 new series, which search for seasons every few dozen points."""
    scripts = (OBSERVE.replace("/series/s", f"/series/{turn}-") for turn in range(ROUNDS))
    with Server(folder) as server:
        beside_empty(
            folder, "the same, of new series", "requests", lambda: wrk(folder, server.url, next(scripts)).rate
        )


def poll(folder):
    with Server(folder) as server:
        fill(server)
        wrk(folder, server.url, POLL, seconds=2)
        beside_empty(folder, "unchanged forecast", "requests", lambda: wrk(folder, server.url, POLL).rate)


def node_labels(i):
    return {
        "__name__": f"node_metric_{i % 50}",
        "device": f"sd{i // 50 % 4}",
        "instance": f"host-{i // 200}.example:9100",
        "job": "node",
    }


def scrapes(series, first, count):
    """Requests of 2,000 samples, each from a different series, as Prometheus sends them."""
    templates = []
    for start in range(0, series, 2000):
        request = remote_write((node_labels(i), [(START * 1000, np.pi)]) for i in range(start, start + 2000))
        message = bytes(cramjam.snappy.decompress_raw(request))
        values_at = np.array(
            [found.start() for found in re.finditer(re.escape(np.float64(np.pi).tobytes()), message)]
        )
        templates.append((np.frombuffer(message, np.uint8).copy(), values_at[:, None]))
    # Encoding millions of samples afresh would take minutes, so the values and times are written over.
    for scrape in range(first, first + count):
        time = np.uint8(((START + 15 * scrape) * 1000 >> 7 * np.arange(6)) & 127) | np.uint8([128] * 5 + [0])
        for (message, values_at), values in zip(
            templates, noise(series, scrape).reshape(-1, 2000), strict=True
        ):
            message[values_at + np.arange(8)] = values.view(np.uint8).reshape(-1, 8)
            message[values_at + 9 + np.arange(6)] = time
            yield snappy(message.tobytes())


def remote_write_part(folder):
    """Every sample is new, and each round ends with a read, which makes the store sort them into logs."""
    per_round, file, sent = 400, Path(folder) / "requests", 1
    lua = f"""
    local file, bodies, sent = io.open("{file}", "rb"), {{}}, 0
    for size in function() return tonumber(file:read(10) or "") end do
      bodies[#bodies + 1] = file:read(size)
    end
    request = function()
      sent = sent + 1
      return wrk.format("POST", "/api/v1/write", nil, assert(bodies[sent], "too few requests were prepared"))
    end
    """

    def measure():
        nonlocal sent
        file.write_bytes(b"".join(b"%10d%b" % (len(body), body) for body in scrapes(10_000, sent, per_round)))
        sent += per_round
        samples = 2000 * 3 * wrk(folder, server.url, lua, connections=4, seconds=3).rate
        started = time.perf_counter()
        ok(server.http.get("/series?limit=1"))
        return samples / (3 + time.perf_counter() - started)

    with Server(folder) as server:
        for body in scrapes(10_000, 0, 1):
            assert server.http.post("/api/v1/write", content=body).status_code == 204
        beside_empty(folder, "remote write", "samples", measure)
        assert ok(server.http.get("/series?limit=1"))["series"][0]["step"] == "PT15S"


def many_series(folder):
    with Server(folder) as server:
        for body in scrapes(100_000, 0, 20):
            assert server.http.post("/api/v1/write", content=body).status_code == 204
        after, seen = "", 0
        while after is not None:
            page = ok(server.http.get("/forecasts", params={"limit": 1000, "horizon": 12, "after": after}))
            after, seen = page["next"], seen + len(page["forecasts"])
        peak = resident_megabytes(server, peak=True)
        server.kill()
        started = time.perf_counter()
        ok(server.start().http.get("/forecasts?limit=1"))
        print(
            f"{seen:,} series, each forecast: at most {peak:.0f} MB; answering "
            f"{time.perf_counter() - started:.1f} s after kill -9"
        )


def busy(folder):
    """The p99 of polls and single writes while heavy work runs all along, over their p99 without it."""
    upload, stop = timestamped_csv(1_000_000), threading.Event()
    rows = enumerate(noise(1_000_000).round(3).tolist())
    as_json = orjson.dumps([{"timestamp": START - 10**8 + 60 * i, "value": value} for i, value in rows])

    def keep_uploading_csv(http, body=upload):
        while not stop.is_set():
            ok(http.post(f"/series/big-{time.time()}/observe", content=body))

    def keep_uploading_json(http):
        keep_uploading_csv(http, as_json)

    def keep_replaying(http):
        while not stop.is_set():
            ok(http.post("/series/long/observe", json=timed([time.time() % 1], start=START - 10**8)))

    with Server(folder) as server, server.client() as http:
        fill(server)
        ok(http.post("/series/long/observe", content=upload))
        for name, lua in (("writes", OBSERVE), ("polls", POLL)):
            wrk(folder, server.url, lua, seconds=2)
            for work in (keep_uploading_csv, keep_uploading_json, keep_replaying):
                wait_until_idle(server)
                idle = wrk(folder, server.url, lua, connections=4).p99
                stop.clear()
                worker = threading.Thread(target=work, args=(http,))
                worker.start()
                p99 = wrk(folder, server.url, lua, connections=4, seconds=12).p99
                stop.set()
                worker.join()
                doing = work.__name__.removeprefix("keep_").replace("_", " ")
                print(
                    f"{name} while {doing}: p99 {p99:.2f} ms, idle {idle:.2f} ms; {p99 / idle:.1f}×",
                    flush=True,
                )


PARTS = {
    "observe": observe,
    "young": young,
    "poll": poll,
    "remote_write": remote_write_part,
    "many_series": many_series,
    "busy": busy,
}

if __name__ == "__main__":
    announce()
    for part in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[part](scratch)
