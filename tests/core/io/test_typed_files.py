"""Parquet against its DataFrame, and the rarer types of frames and workbooks."""

import io
import zipfile
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tests.tables import ending, only_series, series_of
from tests.workbooks import xlsx, zipped

import maxcast
from maxcast._base.errors import MaxcastError
from maxcast._io.frames import as_frame, columns_in

ROWS = 8
DAYS = [date(2026, 3, 25) + timedelta(day) for day in range(ROWS)]
ZONES = [None, "UTC", "Europe/Berlin", "America/New_York", "Asia/Kolkata"]
PERIODS = ["D", "W", "W-MON", "W-WED", "W-SAT", "M", "Q", "Q-MAR", "Y", "Y-JUN", "h", "min", "s", "2D"]

times = st.one_of(
    st.builds(
        pd.period_range,
        st.sampled_from(["2026-03-25", "1965-02-03"]),
        periods=st.just(ROWS),
        freq=st.sampled_from(PERIODS),
    ),
    st.builds(
        pd.date_range,
        st.just("2026-03-25"),
        periods=st.just(ROWS),
        freq=st.sampled_from(["D", "h", "MS"]),
        tz=st.sampled_from(ZONES),
        unit=st.sampled_from(["s", "ms", "us", "ns"]),
    ),
    st.sampled_from(
        [pd.RangeIndex(2010, 2010 + ROWS), pd.Index(np.arange(2010, 2010 + ROWS)), pd.RangeIndex(ROWS)]
    ),
    st.sampled_from([pd.Index(DAYS), pd.Index(map(str, DAYS)), pd.CategoricalIndex(pd.to_datetime(DAYS))]),
)
labels = st.sampled_from([None, "str", "object", "string", "category", "numbered", "numbered category"])
numbers = st.sampled_from(["float64", "float32", "Float64", "Int32", "int64[pyarrow]", "uint8", "category"])


@st.composite
def pandas_frames(draw):
    name, kind, index = draw(st.sampled_from(["year", "date", "when"])), draw(labels), draw(times)
    frame = pd.DataFrame({name: index, "sold": pd.array(np.arange(ROWS) * 3 + 20).astype(draw(numbers))})
    if frame["sold"].dtype != "uint8" and draw(st.booleans()):
        frame.loc[2, "sold"] = None
    if kind:
        frame = pd.concat([frame, frame], ignore_index=True)
        shops = pd.Series(np.repeat([7, 8] if "numbered" in kind else ["a", "é"], ROWS))
        frame.insert(0, "shop", shops.astype(kind.removeprefix("numbered").strip() or "int64"))
    place = draw(st.sampled_from(["column", "index", "unnamed index", "both", "two levels"]))
    if place == "two levels" and kind:
        return frame.set_index(["shop", name])
    if place != "column":
        frame = frame.set_index(name, drop=place != "both")
        frame = frame if kind else frame.set_axis(index.rename(name))
    if place == "two levels":
        frame.columns = pd.MultiIndex.from_product([frame.columns, ["it's"]])
    return frame.rename_axis(None) if place == "unnamed index" else frame


@st.composite
def polars_frames(draw):
    when = pl.Series("when", DAYS * 2)
    if unit := draw(st.sampled_from([None, "ms", "us", "ns"])):
        when = when.cast(pl.Datetime(unit)).dt.replace_time_zone(draw(st.sampled_from(ZONES)))
    shop = pl.Series("shop", ["a"] * ROWS + ["b"] * ROWS).cast(
        draw(st.sampled_from([pl.String, pl.Categorical, pl.Enum(["b", "a"])]))
    )
    kind = draw(st.sampled_from([pl.Float32, pl.Int8, pl.UInt64, pl.Decimal(9, 2), pl.Duration("ms")]))
    return pl.DataFrame([when, shop, pl.Series("sold", [5, None, *range(2 * ROWS - 2)]).cast(kind)])


def as_parquet(frame):
    out = io.BytesIO()
    frame.write_parquet(out) if isinstance(frame, pl.DataFrame) else frame.to_parquet(out)
    return out.getvalue()


def outcome(data):
    try:
        found = series_of(data)
    except MaxcastError as refusal:
        return str(refusal)
    return [
        (name, repr(one.points), one.settings, one.origin, one.has_offsets, one.warnings)
        for name, one in found.items()
    ]


@settings(max_examples=80)
@given(pandas_frames() | polars_frames())
def test_a_parquet_file_gives_what_its_frame_gives(frame):
    assert outcome(as_parquet(frame)) == outcome(columns_in(as_frame(frame)))


@pytest.mark.parametrize("step", PERIODS)
def test_a_period_in_parquet_is_dated_by_its_start(step):
    periods = pd.period_range("2026-03-25", periods=ROWS, freq=step)
    series = only_series(pd.DataFrame({"sold": 1.5}, periods).to_parquet())
    assert series.points.times.tolist() == periods.to_timestamp().as_unit("us").asi8.tolist()


@pytest.mark.slow
def test_the_forecast_of_a_parquet_file_is_that_of_its_frame(tmp_path):
    days = pd.date_range("2026-03-20", periods=ROWS, tz="Europe/Berlin", unit="ns")
    frame = pd.DataFrame({"day": [*days] * 2, "store": np.repeat([7, 8], ROWS), "sold": np.arange(16) + 0.5})
    frame.to_parquet(path := tmp_path / "sales.parquet")
    pd.testing.assert_frame_equal(maxcast.forecast(path, 4), maxcast.forecast(frame, 4))
    assert set(maxcast.forecast(path, 4)["timestamp"].dt.hour) == {0}


@pytest.mark.slow
def test_a_new_series_on_a_server_takes_the_zone_of_a_parquet_file(http, series):
    days = pd.date_range("2026-03-20", periods=ROWS, tz="Europe/Berlin")
    http.post(f"{series}/observe", content=pd.DataFrame({"sold": 1.5}, days).to_parquet()).raise_for_status()
    assert http.get(series).json()["settings"]["timezone"] == "Europe/Berlin"


def test_damaged_metadata_is_refused_and_does_not_end_the_process():
    data = pd.DataFrame({"a": [1.0, 2, 3]}).to_parquet()
    optional, required = b"%\x02\x18\x01a", b"%\x00\x18\x01a"  # Column a's entry in the schema
    with pytest.raises(MaxcastError, match="not a readable Parquet"):
        series_of(data.replace(optional, required))


VIEWS = pa.table({"day": pa.array(map(str, DAYS), pa.string_view()), "sold": [90] * ROWS})
LENGTHS = [timedelta(seconds=90)] * ROWS
RARE = {
    "Int128": pl.DataFrame({"day": DAYS, "sold": pl.Series([90] * ROWS, dtype=pl.Int128)}),
    "views": VIEWS,
    "views in pandas": VIEWS.to_pandas(types_mapper=pd.ArrowDtype).set_axis(range(10, 10 + ROWS)),
    "decimals": pd.DataFrame({"day": DAYS, "sold": [Decimal(90)] * ROWS}),
    "durations in pandas": pd.DataFrame({"day": DAYS, "took": LENGTHS}),
    "durations in polars": pl.DataFrame({"day": DAYS, "took": LENGTHS}),
    "durations in Arrow": pa.table({"day": DAYS, "took": LENGTHS}),
    "durations beside numbers": pl.DataFrame({"day": DAYS, "took": [timedelta(1)] * ROWS, "sold": 90}),
}


@pytest.mark.parametrize("kind", RARE)
def test_rarer_types_are_read(kind):
    assert ending(only_series(columns_in(as_frame(RARE[kind])))) == (ROWS, "2026-04-01T00:00", 90)


@pytest.mark.slow
@pytest.mark.parametrize("kind", RARE)
def test_rarer_types_are_sent_to_a_server(server, series, kind):
    assert maxcast.Client(server.url).observe(name := series.split("/")[-1], RARE[kind])["count"] == ROWS
    assert maxcast.Client(server.url).forecast(name, 1)["mean"][0] == pytest.approx(90)


def test_views_are_read_from_parquet():
    pq.write_table(VIEWS, out := io.BytesIO())
    assert ending(only_series(out.getvalue())) == (ROWS, "2026-04-01T00:00", 90)


@pytest.mark.parametrize("cell", ["00:01:30", "0 days 00:01:30"])
def test_a_written_duration_is_refused_as_one(cell):
    with pytest.raises(MaxcastError, match=r"'took'.*duration"):
        only_series("day,took\n" + "".join(f"{day},{cell}\n" for day in DAYS))


def test_a_strict_workbook_is_read():
    with zipfile.ZipFile(io.BytesIO(xlsx({"Data": [["day", "sold"], *([day, 90] for day in DAYS)]}))) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    for kind in (b"spreadsheetml", b"officeDocument", b"drawingml"):
        usual, strict = b"schemas.openxmlformats.org/%s/2006" % kind, b"purl.oclc.org/ooxml/%s" % kind
        parts = {name: part.replace(usual, strict) for name, part in parts.items()}
    parts["xl/workbook.xml"] = (
        parts["xl/workbook.xml"]
        .replace(b"<workbook ", b'<workbook conformance="strict" ')
        .replace(b"<workbookPr ", b'<workbookPr dateCompatibility="0" ')
    )
    sheet = "xl/worksheets/sheet1.xml"
    parts[sheet] = parts[sheet].replace(b"><v>46113<", b' t="d"><v>2026-04-01<')
    assert b't="d"' in parts[sheet]
    assert ending(only_series(zipped(parts))) == (ROWS, "2026-04-01T00:00", 90)
