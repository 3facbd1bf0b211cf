"""A client that does all that has a log rewritten while things break, and checks what it was promised."""

import random
import threading
import time

import httpx

from tests.samples import START, forecast_of, micros, ok, remote_write

_STEP, _RETAINED = 15, 300
_NAMES = ("steady_bytes", "edited_bytes", "removed_bytes", "retained_bytes")


def held_by(server, name):
    """A series' points, by their times in seconds."""
    reply = server.http.get(f"/series/{name}/observations?limit=100000")
    rows = [] if reply.status_code == 404 else ok(reply)["observations"]
    return {micros(row["timestamp"]) // 10**6: row["value"] for row in rows}


class Churn:
    """Collectors' batches, uploads, late points, deletions, removals and retention. Use it with `with`.

    It repeats each request until it is acknowledged, and only then sends the next.
    """

    def __init__(self, servers, seed=0):
        self.servers, self.points, self.surprises = servers, 0, []
        self.truth = {name: {} for name in _NAMES}
        self._rng, self._end = random.Random(seed), START - 10**7
        self._clients = [server.client(timeout=20) for server in servers]
        self._stopping, self._thread = threading.Event(), threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._thread.join(90)
        for client in self._clients:
            client.close()

    def _run(self):
        self._send("PUT", "/series/retained_bytes", json={"retention": _RETAINED})
        actions = (self._collect, self._upload, self._correct, self._forget, self._remove, self._read)
        while not self._stopping.wait(0.01) and not self.surprises:
            self._rng.choices(actions, (12, 2, 2, 2, 0.3, 3))[0]()

    def _send(self, method, path, **request):
        deadline = time.monotonic() + 80
        while time.monotonic() < deadline:
            try:
                reply = self._rng.choice(self._clients).request(method, path, **request)
            except httpx.TransportError:
                time.sleep(0.01)
                continue
            if reply.status_code != 503:
                if not reply.is_success and reply.status_code != 404:
                    self.surprises.append(reply.text)
                return
            time.sleep(0.01)
        self.surprises.append("no answer for 80 s")

    def _new_points(self, count):
        start, self._end = self._end, self._end + count * _STEP
        return {moment: self._rng.random() for moment in range(start, self._end, _STEP)}

    def _note(self, name, points):
        self.truth[name] |= points
        self.points += len(points)

    def _observe(self, name, points):
        body = {"timestamps": list(points), "values": list(points.values())}
        self._send("POST", f"/series/{name}/observe", json=body)
        self._note(name, points)

    def _collect(self):
        points = self._new_points(self._rng.choice((1, 10, 60)))
        samples = [(1000 * moment, value) for moment, value in points.items()]
        self._send("POST", "/api/v1/write", content=remote_write(({"__name__": n}, samples) for n in _NAMES))
        for name in _NAMES:
            self._note(name, points)

    def _upload(self):
        self._observe(self._rng.choice(_NAMES), self._new_points(200))

    def _earlier(self):
        return self._end - _STEP * self._rng.randrange(1, 3000)

    def _correct(self):
        self._observe("edited_bytes", {self._earlier(): self._rng.random()})

    def _forget(self):
        last = (first := self._earlier()) + _STEP * self._rng.randrange(1, 200) + 1
        self._send("DELETE", "/series/edited_bytes/observations", params={"from": first - 1, "to": last})
        kept = self.truth["edited_bytes"].items()
        self.truth["edited_bytes"] = {moment: value for moment, value in kept if not first <= moment <= last}

    def _remove(self):
        self._send("DELETE", "/series/removed_bytes")
        self.truth["removed_bytes"] = {}

    def _read(self):
        self._send("GET", f"/series/{self._rng.choice(_NAMES)}/forecast")

    def verify(self):
        """On every server: just the acknowledged points, and the forecast of a twin that got them at once."""
        assert not self.surprises, self.surprises
        for name, truth in self.truth.items():
            points = dict(sorted(truth.items()))
            kept = dict(list(points.items())[-_RETAINED:]) if name == "retained_bytes" else points
            if points:
                body = {"timestamps": list(points), "values": list(points.values())}
                ok(self.servers[0].http.post(f"/series/twin_{name}/observe", json=body))
            for server in self.servers:
                assert held_by(server, name) == kept, name
                if points:
                    ours, twins = (forecast_of(server.http, f"/series/{n}") for n in (name, f"twin_{name}"))
                    assert ours["forecast"] == twins["forecast"], name
