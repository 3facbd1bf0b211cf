"""A real Prometheus on loopback, and the files that the project ships for it."""

import re
import shutil
from contextlib import suppress

import httpx
import yaml
from tests.needs import ROOT, need_program
from tests.servers import Process, free_port

KIT = ROOT / "docker"


def code_blocks(page, language):
    text = (ROOT / "docs" / page).read_text()
    return re.findall(rf"^```{language}\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)


class Prometheus(Process):
    """Runs `config` against `server`, with its clocks sped up. `tokens` are to write, scrape and read."""

    def __init__(self, folder, config, server, tokens=None, flags=(), external_labels=None):
        port = free_port()
        for address in ("maxcast:8000", "127.0.0.1:8000"):
            config = config.replace(address, f"127.0.0.1:{server.port}")
        settings = yaml.safe_load(config.replace("localhost:9090", f"127.0.0.1:{port}"))
        settings["global"] = {"scrape_interval": "500ms", "evaluation_interval": "500ms"}
        settings["global"]["external_labels"] = external_labels or {}
        for job in settings.get("scrape_configs", ()):
            job["scrape_interval"] = job["scrape_timeout"] = "3s" if "metrics_path" in job else "500ms"
        for target in settings.get("remote_write", ()):
            target["queue_config"] = {"batch_send_deadline": "200ms"}
            target["metadata_config"] = {"send_interval": "1s"}

        shutil.copytree(KIT / "prometheus", folder)
        for section, token in zip(
            ("remote_write", "scrape_configs", "remote_read"), tokens or (), strict=False
        ):
            (folder / section).write_text(f"{token}\n")
            recipe = code_blocks("guides/recipes.md", "yaml")[1].replace("maxcast-token", section)
            for entry in settings.get(section, ()):
                entry |= yaml.safe_load(recipe)
        (folder / "prometheus.yml").write_text(yaml.safe_dump(settings))

        command = [need_program("prometheus"), f"--web.listen-address=127.0.0.1:{port}", *flags]
        command += [f"--config.file={folder}/prometheus.yml", f"--storage.tsdb.path={folder}/data"]
        super().__init__(command, port, folder / "log")
        self.http = httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=30)

    def is_ready(self):
        with suppress(httpx.TransportError):
            return self.http.get("/-/ready").status_code == 200
        return False

    def api(self, path, **query):
        answer = self.http.get(f"/api/v1/{path}", params=query).json()
        assert answer["status"] == "success", answer
        return answer["data"]

    def query(self, expression, **options):
        """The samples that have a number."""
        found = self.api("query", query=expression, **options)["result"]
        return [sample for sample in found if sample["value"][1] != "NaN"]

    def __exit__(self, *_):
        self.kill()
        self.http.close()
