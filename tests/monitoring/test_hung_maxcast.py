"""A maxcast that hangs must not hold up the Prometheus that reads from it."""

import signal
import time

import pytest
import yaml
from tests.monitoring.prometheus import KIT, Prometheus, code_blocks
from tests.samples import noise, ok, timed
from tests.servers import Server, eventually

RECIPES = {
    "guide": code_blocks("guides/recipes.md", "yaml")[0] + code_blocks("guides/tomorrow.md", "yaml")[0],
    "shipped": (KIT / "prometheus/prometheus.yml").read_text(),
}


@pytest.mark.slow
@pytest.mark.parametrize("recipe", RECIPES.values(), ids=RECIPES)
def test_only_queries_of_the_future_wait_and_not_for_long(tmp_path, recipe):
    with Server(tmp_path) as maxcast, Prometheus(tmp_path / "prometheus", recipe, maxcast) as prometheus:

        def ask(query):
            """It gives up before the default `remote_timeout` of a minute would."""
            return prometheus.http.get("/api/v1/query", params={"query": query}, timeout=50).json()

        def rules():
            return [rule for group in prometheus.api("rules")["groups"] for rule in group["rules"]]

        ok(maxcast.http.post("/series/x/observe", json=timed(noise(50), start=int(time.time()) - 3000)))
        future = 'maxcast_future_mean{series="x"} offset -1h'
        assert len(prometheus.query(future)) == 1
        eventually(lambda: prometheus.query('up{job="prometheus"}'))

        maxcast.process.send_signal(signal.SIGSTOP)
        # A query that had waited for maxcast in vain would have a warning.
        for query in ("up", '{job="prometheus"}', '{__name__=~"u.+"}'):
            answer = ask(query)
            assert (bool(answer["data"]["result"]), answer.get("warnings")) == (True, None)
        before = [rule["lastEvaluation"] for rule in rules()]
        answer = ask(future)
        assert answer["data"]["result"] == []
        assert "deadline exceeded" in answer["warnings"][0]
        assert all(rule["lastEvaluation"] > last for rule, last in zip(rules(), before, strict=True))
        metrics = prometheus.http.get("/metrics").text.splitlines()
        waiting = [
            line for line in metrics if line.startswith("prometheus_remote_storage_remote_read_queries")
        ]
        assert [line.split()[-1] for line in waiting] == ["0"] * len(yaml.safe_load(recipe)["remote_read"])

        maxcast.process.send_signal(signal.SIGCONT)
        assert len(prometheus.query(future)) == 1
