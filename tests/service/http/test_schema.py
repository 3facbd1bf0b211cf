import subprocess
import sys
from pathlib import Path

import pytest
from tests.samples import noise, ok, timed
from tests.servers import Server

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
SETTINGS = """
[[operations]]
include-method = "GET"
parameters = { "path.id" = "known" }
"""


@pytest.mark.slow
def test_schemathesis_finds_no_fault_and_no_answer_outside_the_schema(tmp_path):
    (tmp_path / "schemathesis.toml").write_text(SETTINGS)
    with Server(tmp_path) as server:
        ok(server.http.post("/series/known/observe", json=timed(noise(300))))
        command = [
            *(Path(sys.executable).with_name("schemathesis"), "run", f"{server.url}/openapi.json"),
            *(
                "--checks",
                CHECKS,
                "--phases",
                "examples,coverage,fuzzing",
                "--max-examples",
                "15",
                "--seed",
                "1",
            ),
            *("--exclude-path-regex", "stream$"),  # It never ends.
            *("--request-timeout", "120"),  # Its own is 10 s, which a score can take on a busy machine.
            *("--suppress-health-check", "all", "--no-color"),
        ]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=400)
        assert result.returncode == 0, result.stdout[-6000:] + result.stderr
        assert "Traceback" not in server.log.read_text()
