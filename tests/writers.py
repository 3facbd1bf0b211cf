"""Clients that write without pause while things break, and the check of what they were promised."""

import random
import threading
import time
from collections import Counter

import httpx
import numpy as np

from maxcast import Forecaster
from tests.samples import START, forecast_of, ok
from tests.servers import eventually

_SERIES = 4  # The even ones have timestamps; the odd ones rely on idempotency keys.


class Writers:
    """Each sends numbered values, and repeats a request until it is acknowledged. Use it with `with`."""

    def __init__(self, servers, clients=8, prefix="w", pause=0):
        self.servers, self.prefix, self._pause = servers, prefix, pause
        self.acknowledged = [[] for _ in range(_SERIES)]
        self.retries, self.surprises = 0, []
        self._numbers = iter(range(10**9))
        self._stopping = threading.Event()
        self._threads = [
            threading.Thread(target=self._write, args=(seed,), daemon=True) for seed in range(clients)
        ]

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        for thread in self._threads:
            thread.join(90)

    @property
    def total(self):
        return sum(map(len, self.acknowledged))

    def wait_for(self, more):
        wanted = self.total + more
        eventually(lambda: self.total >= wanted or self.surprises)
        assert not self.surprises

    def _write(self, seed):
        rng, clients = random.Random(seed), [server.client(timeout=20) for server in self.servers]
        while not self._stopping.wait(self._pause):
            number = next(self._numbers)
            place, series = divmod(number, _SERIES)
            point = {"value": place} | ({} if series % 2 else {"timestamp": START + 10 * place})
            headers = {"Idempotency-Key": str(number)} if series % 2 else {}
            deadline = time.monotonic() + 80
            while not self._try(rng.choice(clients), series, point, headers):
                if time.monotonic() > deadline:
                    self.surprises.append("no answer for 80 s")
                    return
                self.retries += 1
                time.sleep(0.05)
            self.acknowledged[series].append(place)
        for client in clients:
            client.close()

    def _try(self, client, series, point, headers):
        try:
            reply = client.post(f"/series/{self.prefix}{series}/observe", json=point, headers=headers)
        except httpx.TransportError:
            return False
        if reply.status_code != 200 and (reply.status_code != 503 or "retry-after" not in reply.headers):
            self.surprises.append(reply.text)
        return reply.status_code == 200

    def verify(self):
        """On every server: each acknowledged point is there once, and the forecast is a twin's."""
        assert not self.surprises
        for server in self.servers:
            for series, acknowledged in enumerate(self.acknowledged):
                path = f"/series/{self.prefix}{series}"
                held = [
                    row["value"]
                    for row in ok(server.http.get(f"{path}/observations?limit=100000"))["observations"]
                ]
                assert Counter(held) == Counter(acknowledged)
                twin = Forecaster(step=None if series % 2 else 10)
                twin.observe_many(held)
                for model in ("auto", "quartic"):
                    rows = forecast_of(server.http, path, model=model)["forecast"]
                    np.testing.assert_array_equal(
                        [list(row["quantiles"].values()) for row in rows],
                        twin.forecast(3, model=model).quantiles,
                    )


def crash_rounds(server, rounds, seed=0, prefix="w"):
    """Kill the server at random moments under load. Returns the writers, already verified."""
    rng = random.Random(seed)
    with Writers([server], prefix=prefix) as writers:
        for _ in range(rounds):
            writers.wait_for(20)
            time.sleep(rng.uniform(0, 0.5))
            server.kill()
            server.start()
        writers.wait_for(20)
    writers.verify()
    return writers
