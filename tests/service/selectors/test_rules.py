"""`--rules`."""

import time

import pytest
from hypothesis import given
from hypothesis import strategies as st
from tests import terminal
from tests.samples import forecast_of, noise, ok, remote_write, timed
from tests.servers import Server, eventually, maxcast, patched

from maxcast._base.errors import BadInput
from maxcast_service.selectors.rules import Rules

RULES = """\
[[rule]]
match = 'disk*'
lower = 0
step = "5m"
timezone = "Europe/Rome"

[[rule]]
match = '{mount="/data"}'
lower = 10

[[rule]]
match = 'go_*'
drop = true

[[rule]]
match = 'go_goroutines'
drop = false

[[rule]]
match = 'job/*'
expire = "1h"
"""


@pytest.fixture(scope="module")
def ruled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rules")
    (folder / "rules.toml").write_text(RULES)
    program = patched({"series.retention._GRACE": 1})
    with Server(folder, "--rules", folder / "rules.toml", program=program) as server:
        yield server
        assert "Traceback" not in server.log.read_text()


def test_later_rules_win_and_a_series_own_settings_over_all(ruled):
    path = '/series/disk{mount="%2Fdata"}'

    def settings(**changes):
        summary = ok(ruled.http.put(path, json=changes))
        return {
            name: (value, summary["setting_sources"][name]) for name, value in summary["settings"].items()
        }

    found = settings()
    assert (found["lower"], found["step"]) == ((10, "rule at line 7"), ("PT5M", "rule at line 1"))
    assert found["upper"] == (None, "default")
    assert settings(timezone="UTC")["timezone"] == ("UTC", "series")
    assert settings(upper=5)["lower"] == (None, "default")  # The rule's would be above it.
    found = settings(upper=None, timezone=None)
    assert (found["lower"], found["timezone"]) == ((10, "rule at line 7"), ("Europe/Rome", "rule at line 1"))


def test_a_rule_acts_as_the_same_settings_would_from_the_first_point(ruled):
    table = "time,value\n" + "".join(f"2026-01-01 10:{n:02},{value}\n" for n, value in enumerate(noise(60)))
    ok(ruled.http.put("/series/twin", json={"lower": 0, "step": "5m", "timezone": "Europe/Rome"}))
    for name in ("disk1", "twin"):
        ok(ruled.http.post(f"/series/{name}/observe", content=table))
    assert forecast_of(ruled.http, "/series/disk1") == forecast_of(ruled.http, "/series/twin")


def test_dropped_samples_are_acknowledged_and_not_kept(ruled):
    names = ("go_threads", "go_goroutines")
    body = remote_write([({"__name__": name}, [(1_700_000_000_000, 1)]) for name in names])
    assert ruled.http.post("/api/v1/write", content=body).status_code == 204
    assert ruled.http.post("/write", content="go_gc value=1").status_code == 204
    ok(ruled.http.post("/series/go_by_hand/observe", content="1"))
    assert [row["id"] for row in ok(ruled.http.get("/series?match=go_*"))["series"]] == [
        "go_by_hand",
        "go_goroutines",
    ]


def test_only_a_series_that_has_had_no_point_for_long_expires(ruled):
    now = int(time.time())
    points = {"job/live": now - 60, "job/ended": now - 7200, "other": now - 7200}
    ok(ruled.http.post("/observe", json={name: timed([1], start=start) for name, start in points.items()}))
    ok(ruled.http.post("/series/job/untimed/observe", content="1"))
    eventually(lambda: ruled.http.get("/series/job/ended").status_code == 404, 20)
    assert [
        ok(ruled.http.get(f"/series/{name}"))["expire"] for name in ("job/live", "job/untimed", "other")
    ] == ["PT1H", "PT1H", None]


def test_a_series_with_a_plan_for_tomorrow_does_not_expire(ruled):
    now = int(time.time())
    old, plan = {"timestamp": now - 7200, "value": 1}, {"timestamp": now + 86400, "inputs": {"price": 2}}
    ok(ruled.http.post("/series/job/planned/observe", json=[old, plan]))
    for _ in range(2):  # The sweep has then come by at least twice.
        ok(ruled.http.post("/series/job/unplanned/observe", json=old))
        eventually(lambda: ruled.http.get("/series/job/unplanned").status_code == 404)
    assert ok(ruled.http.get("/series/job/planned"))["count"] == 1


def test_the_command_line_deletes_by_match(ruled):
    ok(ruled.http.post("/observe", json={"old/a": 1, "old/b": 2}))
    command = ("delete", "--match", "old/*", "--url", ruled.url)
    assert terminal.run(*command, "--dry-run")[0] == b"old/a\nold/b\nWould delete 2 series.\n"
    assert terminal.run(*command)[0].endswith(b"Deleted 2 series.\n")
    assert ok(ruled.http.get("/series?prefix=old"))["series"] == []


@pytest.mark.slow
def test_changed_rules_apply_to_the_whole_history_after_a_restart(ruled, tmp_path):
    points = timed(noise(1000))
    with Server(tmp_path) as before:
        ok(before.http.post("/series/disk2/observe", json=points))
        tag = before.http.get("/series/disk2/forecast").headers["ETag"]
        before.terminate()
    ok(ruled.http.post("/series/disk2/observe", json=points))
    with Server(tmp_path, "--rules", ruled.command[-1]) as after:
        assert after.http.get("/series/disk2/forecast", headers={"If-None-Match": tag}).status_code == 200
        assert forecast_of(after.http, "/series/disk2") == forecast_of(ruled.http, "/series/disk2")


@pytest.mark.parametrize(
    ("lines", "line", "cause"),
    [
        ("match = 'a'\nlowr = 0", 6, "'lowr' is not known"),
        ("match = 'a'\nlower = 'none'", 6, "lower"),
        ("match = 'a'\nlower = 2\nupper = 1", 7, "must be below"),
        ("lower = 0", 4, "has no match"),
        ("lower = 0\nmatch = 'a{b=~\"(\"}'", 6, "regular expression"),
        ("match = 'a'\nexpire = 7", 6, "expire must be text"),
        ("match = 'a'\nexpire = 'soon'", 6, "not a duration"),
        ("match = 'a'\ndrop = 'yes'", 6, "true or false"),
        ("match = a", 5, "not TOML"),
        ("match = 'a'\n[[rules]]\nmatch = 'b'", 6, "out of place"),
    ],
)
def test_a_bad_rule_names_its_line(tmp_path, lines, line, cause):
    (file := tmp_path / "rules.toml").write_text(f"[[rule]]\nmatch = '*'\nlower = 1\n[[rule]]\n{lines}\n")
    with pytest.raises(BadInput, match=f"rules.toml, line {line}: .*{cause}"):
        Rules.read(file)


def test_a_bad_rule_stops_the_start(tmp_path):
    (file := tmp_path / "rules.toml").write_text("[[rule]]\nmatch = '*'\nstep = 'often'\n")
    result = maxcast("serve", "--port", 0, "--store", tmp_path / "store", "--rules", file)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert "line 3" in result.stderr


@given(
    st.lists(
        st.sampled_from(
            [*RULES.splitlines(), "rule = 1", "[rule]", "lower = nan", "a.b = []", "step = 1979-05-27"]
        )
    )
)
def test_any_lines_are_read_or_refused_with_a_line(tmp_path_factory, lines):
    (file := tmp_path_factory.getbasetemp() / "any.toml").write_text("\n".join(lines))
    try:
        outcome = len(Rules.read(file).rules) == lines.count("[[rule]]")
    except BadInput as fault:
        outcome = ", line " in str(fault)
    assert outcome
