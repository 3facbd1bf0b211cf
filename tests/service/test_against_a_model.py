"""Any run of writes, plans, settings, deletions, refusals and restarts leaves what a plain dict says.

Each series is held to the dict, and to a twin that is sent only the dict's contents, in one request.
"""

import asyncio
import random
import uuid
from contextlib import AsyncExitStack
from datetime import UTC, datetime

import httpx
import pytest
from tests.samples import START, ok

from maxcast_service import create_app
from maxcast_service.series.retention import trim
from maxcast_service.store import compaction

pytestmark = pytest.mark.anyio
DAY = 86400
SETTINGS = [
    {"lower": 0},
    {"lower": None},
    {"upper": 900},
    {"aggregate": "sum"},
    {"fill": "zero"},
    {"fill": None},
]
SETTINGS += [{"step": "2d"}, {"step": None}, {"holidays": "US"}, {"holidays": None}]


class Worker:
    def __init__(self, place):
        self._place, self._stack = place, AsyncExitStack()

    async def __aenter__(self):
        self.app = create_app(store=self._place)
        await self._stack.enter_async_context(self.app.lifespan())
        client = httpx.AsyncClient(transport=httpx.ASGITransport(self.app), base_url="http://localhost")
        self.http, self.catalog = await self._stack.enter_async_context(client), self.app._service.catalog
        return self

    async def __aexit__(self, *_):
        await self._stack.aclose()


@pytest.fixture
async def workers(place):
    async with Worker(place) as first, Worker(place) as second:
        yield first, second


class Expected:
    """One series."""

    def __init__(self):
        self.values, self.inputs, self.settings = {}, {}, {}

    def take(self, points):
        for point in points:
            if "value" in point:
                self.values[point["timestamp"]] = point["value"]
            if "inputs" in point:
                self.inputs.setdefault(point["timestamp"], {}).update(point["inputs"])

    def points(self):
        return [
            {"timestamp": time}
            | ({"value": self.values[time]} if time in self.values else {})
            | ({"inputs": self.inputs[time]} if time in self.inputs else {})
            for time in sorted({*self.values, *self.inputs})
        ]


class Run:
    def __init__(self, workers, seed):
        self.workers, self.rng, self.prefix = workers, random.Random(seed), uuid.uuid4().hex + "/"
        self.expected, self.keyed = {}, []

    @property
    def http(self):
        return self.rng.choice(self.workers).http

    def name(self):
        return self.prefix + self.rng.choice("aab")

    def series(self, name):
        return self.expected.setdefault(name, Expected())

    def some_points(self, *, as_plan=False):
        rng, start = self.rng, self.rng.randrange(60)
        draws = {
            "price": lambda: rng.randrange(20, 40) / 10,
            "sky": lambda: rng.choice(["sun", "rain", "fog"]),
        }
        names = rng.sample(sorted(draws), rng.randint(as_plan, 2))
        return [
            {"timestamp": START + DAY * day}
            | ({} if as_plan else {"value": rng.randrange(10, 99) + 0.5})
            | ({"inputs": {name: draws[name]() for name in names}} if names else {})
            for day in range(start, start + rng.choice([1, 3, 25]))
        ]

    async def write(self):
        name, points, key = self.name(), self.some_points(as_plan=self.rng.random() < 0.3), uuid.uuid4().hex
        changes = self.rng.choice([{}, {}, {"lower": 1}, {"upper": 500}])
        request = {
            "url": f"/series/{name}/observe",
            "params": changes,
            "json": points,
            "headers": {"Idempotency-Key": key},
        }
        ok(await self.http.post(**request))
        self.series(name).take(points)
        self.series(name).settings |= changes
        self.keyed.append((name, request))

    async def write_many(self):
        sent = {self.prefix + end: self.some_points() for end in "ab"}
        ok(await self.http.post("/observe?aggregate=mean", json=sent))
        for name, points in sent.items():
            self.series(name).take(points)
            self.series(name).settings["aggregate"] = "mean"

    async def repeat(self):
        if self.keyed:
            ok(await self.http.post(**self.rng.choice(self.keyed)[1]))

    async def configure(self):
        name, changes = self.name(), self.rng.choice(SETTINGS)
        ok(await self.http.put(f"/series/{name}", json=changes))
        self.series(name).settings |= changes

    async def delete_stretch(self, name=None, first=None, days=None):
        name, first = name or self.name(), first or START + DAY * self.rng.randrange(70)
        last = first + DAY * (self.rng.choice([0, 5, 40]) if days is None else days)
        reply = await self.http.delete(f"/series/{name}/observations", params={"from": first, "to": last})
        if name not in self.expected:
            assert reply.status_code == 404
            return
        series = self.expected[name]
        gone = {time for time in {*series.values, *series.inputs} if first <= time <= last}
        assert ok(reply)["deleted"] == len(gone)
        for time in gone:
            series.values.pop(time, None), series.inputs.pop(time, None)

    async def send_a_slip_and_delete_it(self):
        """A word for a price, an input that nothing else has, a wild value and a wild date."""
        name, time = self.name(), START - DAY * self.rng.choice([1, 300]) + 3600
        has_prices = any("price" in row for row in self.series(name).inputs.values())
        slip = {
            "timestamp": time,
            "value": 1e9,
            "inputs": {"typo": 1, "sky": "hail"} | ({} if has_prices else {"price": "ask"}),
        }
        ok(await self.http.post(f"/series/{name}/observe", json=slip))
        self.series(name).take([slip])
        if self.rng.random() < 0.5:
            ok(await self.http.post(f"/series/{name}/observe", json=(points := self.some_points())))
            self.series(name).take(points)
        await self.delete_stretch(name, time, 0)

    async def delete_series(self):
        name = self.name()
        assert (await self.http.delete(f"/series/{name}")).status_code == (
            204 if self.expected.pop(name, None) else 404
        )
        self.keyed = [each for each in self.keyed if each[0] != name]

    async def be_refused(self):
        name, points, new = self.name(), self.some_points(), {self.prefix + "new": self.some_points()}
        changes, late = {"step": "1w", "aggregate": "max"}, {"timestamp": "2999-01-01", "value": 1}
        requests = [
            {"method": "POST", "url": f"/series/{name}/observe", "params": changes, "json": [*points, late]},
            {"method": "POST", "url": "/observe", "params": changes, "json": new | {name: [*points, late]}},
            {"method": "PUT", "url": f"/series/{name}", "json": {"step": "1w", "lower": 5, "upper": 4}},
        ]
        if self.keyed:
            name, earlier = self.rng.choice(self.keyed)
            reused = {"method": "POST", "params": changes, "headers": earlier["headers"]}
            requests += [reused | {"url": earlier["url"], "json": points}] * 2
            requests += [reused | {"url": "/observe", "json": new | {name: points}}] * 2
        assert (await self.http.request(**self.rng.choice(requests))).status_code in (400, 422)

    async def restart(self):
        worker = self.rng.choice(self.workers)
        await worker.__aexit__()
        await worker.__aenter__()

    async def compact(self):
        store = self.rng.choice(self.workers).catalog.store
        for name, head in await store.heads(self.prefix, "", 9):
            await compaction.compact(store, name, head.number)

    async def check(self):
        listed = ok(await self.http.get("/series", params={"prefix": self.prefix}))["series"]
        assert [row["id"] for row in listed] == sorted(self.expected)
        for name, series in self.expected.items():
            rows = ok(await self.http.get(f"/series/{name}/observations"))["observations"]
            assert rows == [
                {"value": None} | point | {"timestamp": iso(point["timestamp"])} for point in series.points()
            ]

    async def compare_with_twins(self):
        for name, series in self.expected.items():
            twin = "twin/" + uuid.uuid4().hex
            ok(await self.http.put(f"/series/{twin}", json=series.settings))
            if points := series.points():
                ok(await self.http.post(f"/series/{twin}/observe", json=points))
            for route in (
                "",
                "/forecast?horizon=7&explain=true",
                "/history?since=1000d&limit=5",
                "/anomalies",
            ):
                wanted = await answer(self.http, twin, route)
                assert [await answer(worker.http, name, route) for worker in self.workers] == [wanted] * 2


def iso(seconds):
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


async def answer(http, name, route):
    reply = await http.get(f"/series/{name}{route}")
    assert reply.status_code in (200, 400, 404), reply.text
    document = httpx.Response(200, text=reply.text.replace(name, "it")).json()
    for known in document.get("inputs", {}).values():  # They are listed as they arrived.
        known["labels"].sort()
    return document


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 8))]
)
async def test_a_run_leaves_what_a_dict_and_a_twin_say(workers, seed):
    run = Run(workers, seed)
    weights = {
        run.write: 6,
        run.write_many: 1,
        run.repeat: 1,
        run.configure: 2,
        run.delete_stretch: 2,
        run.compact: 1,
    }
    weights |= {run.send_a_slip_and_delete_it: 2, run.delete_series: 1, run.be_refused: 3, run.restart: 1}
    for step, act in enumerate(run.rng.choices(list(weights), list(weights.values()), k=40), 1):
        await act()
        await run.check()
        if step % 10 == 0:
            await run.compare_with_twins()
    store = workers[0].catalog.store
    assert await store.count() == len(await store.heads("", "", 10**6))


async def test_of_a_number_and_a_word_sent_together_for_a_new_input_one_comes_first(workers):
    for _ in range(10):
        path, cells = f"/series/{uuid.uuid4().hex}", [3.5, "ask"]
        points = [
            {"timestamp": START + DAY * day, "value": 1, "inputs": {"price": cell}}
            for day, cell in enumerate(cells)
        ]
        replies = await asyncio.gather(
            *(w.http.post(f"{path}/observe", json=p) for w, p in zip(workers, points, strict=True))
        )
        labels = ok(await workers[0].http.get(path))["inputs"]["price"]["labels"]
        assert ([reply.status_code for reply in replies], labels) in (
            ([200, 400], []),
            ([200, 200], ["ask", "3.5"]),
        )


async def test_of_two_settings_that_clash_one_is_refused(workers):
    for _ in range(10):
        path, bounds = f"/series/{uuid.uuid4().hex}", [{"lower": 5}, {"upper": 4}]
        replies = await asyncio.gather(
            *(w.http.put(path, json=b) for w, b in zip(workers, bounds, strict=True))
        )
        assert sorted(reply.status_code for reply in replies) == [200, 400]


async def test_many_first_writes_with_settings_and_new_labels_are_all_taken(workers):
    path = f"/series/{uuid.uuid4().hex}"
    points = [
        {"timestamp": START + DAY * day, "value": day, "inputs": {"sky": f"s{day % 9}"}} for day in range(30)
    ]
    sends = (workers[i % 2].http.post(f"{path}/observe?lower=0", json=each) for i, each in enumerate(points))
    assert {reply.status_code for reply in await asyncio.gather(*sends)} == {200}
    assert ok(await workers[0].http.get(path))["count"] == 30


async def test_a_deleted_date_no_longer_stands_in_the_way_of_fill(workers):
    path, http = f"/series/{uuid.uuid4().hex}", workers[0].http
    ok(
        await http.post(
            f"{path}/observe?step=1s", json=[["1980-01-01", 1], *([START + i, i] for i in range(2500))]
        )
    )
    assert (await http.put(path, json={"fill": "zero"})).status_code != 200
    ok(await http.delete(f"{path}/observations?to=1990-01-01"))
    ok(await http.put(path, json={"fill": "zero"}))


async def test_retention_keeps_old_inputs_but_not_those_of_a_later_point_that_is_deleted(workers):
    name, (worker, other) = uuid.uuid4().hex, workers
    points = [{"timestamp": START + 60 * i, "value": i % 7} for i in range(900)]
    points[3]["inputs"], points[-1]["inputs"] = {"old": "a"}, {"old": "b", "slip": 1}
    for start in range(0, 900, 100):
        ok(await worker.http.post(f"/series/{name}/observe", json=points[start : start + 100]))
    await trim(worker.catalog, await worker.catalog.get(name), 100)
    assert (await worker.catalog.get(name)).index.checkpoint
    ok(await worker.http.delete(f"/series/{name}/observations?from={START + 60 * 899}"))
    for each in (worker, other):
        assert ok(await each.http.get(f"/series/{name}"))["inputs"] == {"old": {"labels": ["a"]}}
