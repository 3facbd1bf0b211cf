"""The shapes of answers, for the API reference. Tests hold the real answers to them."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from maxcast._base import Combine, ModelName
from maxcast._data import Basis
from maxcast._engine import Settings
from maxcast_service.http.replies import PROBLEM

Status = Literal["ready", "warming_up"]


class Problem(BaseModel):
    """RFC 9457 problem details."""

    type: str
    title: str
    status: int
    detail: str = Field(examples=['values[2] is "abc"; send a finite number, or null for a missing value.'])


class Warned(BaseModel):
    warnings: list[str] = Field(
        default=[],
        description="Absent unless the data or the request may not mean what was meant. Each names the cure.",
    )


class Observed(Warned):
    id: str = Field(examples=["cpu"])
    accepted: int = Field(description="Points taken from this request.", examples=[1])
    count: int | None = Field(
        description="Values that the series has learned from. Null while its log is damaged.", examples=[4032]
    )
    surprise: float | None = Field(
        description="Two-sided tail probability of the newest value. Small is surprising.", examples=[0.41]
    )
    anomaly: float | None = Field(description="From 0 to 1; from 0.5 on, a person should look.", examples=[0])


class ObservedMany(Warned):
    accepted: int
    series: list[Observed]


class Found(BaseModel):
    name: str
    points: int
    step: str | None
    first_timestamp: str | None
    last_timestamp: str | None


class SampleColumn(BaseModel):
    name: str
    role: Literal["time", "value", "label", "input", "unused"]
    kind: Literal["date", "clock", "number", "flag", "text", "missing"]
    different: int = Field(description="How many different cells it has.")
    cells: list[str] = Field(description="Of the first rows.")
    ends_empty: bool = Field(description="Whether the last row has no cell here, as a plan has no value.")


class SampleTable(BaseModel):
    rows: int
    across: bool = Field(description="Whether time ran across the columns. These then have it running down.")
    columns: list[SampleColumn]


class Preview(BaseModel):
    time_column: str | None
    values: list[str] = Field(description="The columns of numbers that are read.")
    labels: list[str] = Field(description="The columns that `by` could name.")
    by: list[str] = Field(description="Those that tell these series apart.")
    series: list[Found]
    warnings: list[str]
    table: SampleTable | None = Field(None, description="With `rows`. Null if the file is no table.")
    refusal: str | None = Field(None, description="With `rows`: why no series could be read from the table.")


class Unfinished(BaseModel):
    """The newest step, while more points are due in it."""

    timestamp: str
    so_far: float
    estimate: float = Field(description="How it is expected to end, which is what the model goes by.")


class Gaps(BaseModel):
    """Runs of steps without a value, between the first value and the last."""

    count: int
    steps: int = Field(description="In all of them.")
    longest: int


class Heading(BaseModel):
    id: str = Field(examples=["cpu"])
    model: ModelName
    count: int = Field(examples=[4032])
    step: str | None = Field(description="ISO 8601; `P1B` is a business day.", examples=["PT5M"])


class StepAhead(BaseModel):
    ahead: int = Field(examples=[1])
    timestamp: str | None = Field(examples=["2026-03-01T10:05:00Z"])


class Parts(BaseModel):
    """They add up to the mean."""

    level: float
    seasons: float
    calendar: float = Field(description="Holidays, events, and days of the month or year that stand out.")
    inputs: dict[str, float]
    pool: float | None = Field(None, description="What it borrows from other series, if it does.")


class Details(BaseModel):
    """Two of the parts, split further. Each adds up to its part."""

    seasons: dict[str, float] = Field(examples=[{"week": -12.5, "year": 30.1}])
    calendar: dict[str, float] = Field(examples=[{"Christmas Day": -210.0, "street fair": 0.0}])


class ForecastRow(StepAhead):
    mean: float = Field(examples=[41.2])
    lower: float = Field(examples=[38.0])
    upper: float = Field(examples=[45.1])
    quantiles: dict[str, float] = Field(examples=[{"0.1": 38.0, "0.5": 41.0, "0.9": 45.1}])
    parts: Parts | None = Field(None, description="With `explain`.")
    details: Details | None = Field(None, description="With `explain`.")


class Donor(BaseModel):
    id: str
    weight: float


class Forecast(Heading, Warned):
    status: Status
    method: str = Field(
        description="The distribution behind the numbers: mixture, gaussian, spherical, kernel, closure, "
        "or for a total joint."
    )
    level: float = Field(examples=[0.8])
    every: str | None = None
    combine: Combine | None = None
    unfinished: Unfinished | None = None
    unplanned: list[str] | None = Field(None, description="The inputs that had to be forecast too.")
    borrowed_from: list[Donor] | None = Field(
        None, description="The series of its pool that it is most like."
    )
    forecast: list[ForecastRow]


class Observation(BaseModel):
    timestamp: str | None
    value: float | None


class Total(Forecast):
    series: int = Field(description="How many live series it adds up.")
    labels: dict[str, str] | None = Field(None, description="With `by`.")
    history: list[Observation] | None = Field(None, description="With `history`.")


class Totals(Warned):
    totals: list[Total]


class Skipped(BaseModel):
    id: str
    detail: str


class Forecasts(Warned):
    forecasts: list[Forecast]
    skipped: list[Skipped]
    next: str | None = Field(description="Pass as `after` for the next page.")


class Ensemble(Heading, Warned):
    method: Literal["exact", "plefka"]
    status: Literal["matched", "approximate", "boundary", "degenerate"]
    iterations: int
    lag: int
    origin: float = Field(description="x is (value − origin) / scale.")
    scale: float
    moments: list[float | None] = Field(description="The data's averages of x, x², x x′, x² x′², x⁴.")
    multipliers: list[float | None]
    log_partition: float | None = Field(description="ln Z / T.")
    entropy: float | None = Field(description="Per step, in nats.")
    autocorrelations: list[float] | None = Field(description="Of x, from lag 1.")
    squared_autocorrelations: list[float] | None = Field(description="Of x², from lag 1.")


class Scenarios(Heading, Warned):
    seed: int = Field(description="Pass it again for the same paths.")
    timestamps: list[str | None]
    paths: list[list[float]]


class Chance(StepAhead):
    at: float = Field(description="Of being past the threshold at this step.")
    by: float = Field(description="Of having been past it at this step or an earlier one.")


class Probability(Heading, Warned):
    above: float | None
    below: float | None
    every: str | None = None
    combine: Combine | None = None
    when: dict[str, str | int | None] = Field(
        description="For 0.1, 0.5 and 0.9: the timestamp, or step, of the first row whose `by` reaches it.",
        examples=[{"0.1": "2026-03-09T00:00:00Z", "0.5": "2026-03-11T00:00:00Z", "0.9": None}],
    )
    probability: list[Chance]


class ScoreRow(BaseModel):
    model: str
    horizon: int
    forecasts: int
    loss: float = Field(description="Mean pinball loss.")
    coverage: float | None = Field(description="The share of outcomes inside the band, if there is one.")
    relative_loss: float | None = Field(description="Over the naive forecast's. Below 1 is better.")
    mae: float = Field(description="The mean absolute error of the median forecast.")
    mape: float | None = Field(description="The mean of those errors as shares of outcomes that are not 0.")
    wape: float | None = Field(description="The sum of those errors over the sum of the outcomes' sizes.")
    bias: float | None = Field(description="How far the means were too high in all, as a share of that sum.")


class Score(Warned):
    id: str
    model: ModelName
    level: float
    coverage: float | None = Field(description="Of `model`, at the first horizon; as are the two losses.")
    loss: float | None
    naive_loss: float | None
    scores: list[ScoreRow]


class ObservationWithInputs(Observation):
    inputs: dict[str, float | str] | None = None


class Observations(Warned):
    id: str
    observations: list[ObservationWithInputs]
    next: str | None = Field(description="Pass as `after` for the next page.")


class PastStep(Observation):
    lower: float | None
    upper: float | None
    surprise: float | None


class History(Warned):
    id: str
    model: ModelName
    level: float
    spacing: float | None = Field(default=None, description="With `since` or `steps`: seconds a row.")
    history: list[PastStep]


class Deleted(Warned):
    id: str
    deleted: int
    count: int


class DeletedSeries(Warned):
    deleted: int
    series: list[str] = Field(description="The ids that were selected.")


class Glance(BaseModel):
    id: str
    count: int
    step: str | None
    last_timestamp: str | None
    last_value: float | None
    surprise: float | None
    counter: bool
    recent: list[float] = Field(description="The last few steps' values, for a sparkline.")


class PlacedEvent(BaseModel):
    event: dict[str, str] = Field(description="As it was written.")
    start: str
    end: str | None = Field(description="The first moment after it. Null if it lasts for good.")
    own: bool = Field(description="False if a rule gives it.")


class Summary(Glance, Warned):
    events: list[PlacedEvent]
    model: ModelName
    status: Status | Literal["empty"]
    counter_decided_by: Basis
    seasons: list[float] = Field(description="The periods in use, in steps.")
    inputs: dict[str, dict[str, list[str]]] = Field(
        description="For each, its `labels`, if it is not a number or a flag."
    )
    weights: dict[str, float] = Field(description="Each expert's share of the next step's forecast.")
    steps: int = Field(description="Those that have a value. Several points may share one.")
    gaps: Gaps
    unfinished: Unfinished | None
    settings: Settings
    setting_sources: dict[str, str] = Field(description="For each: `default`, `series` or `rule at line N`.")
    expire: str | None = Field(description="A rule removes it once it has had no point for this long.")


class SeriesList(Warned):
    series: list[Glance]
    next: str | None = Field(description="Pass as `after` for the next page.")
    pending: int = Field(
        description="With `sort=surprise`, how many series were ranked as they stood earlier."
    )


class Health(Warned):
    model_config = ConfigDict(json_schema_extra={"examples": [{"status": "ok"}]})
    status: str


_PROBLEM = {"content": {PROBLEM: {"schema": Problem.model_json_schema()}}}
REFUSALS: dict[int | str, dict[str, Any]] = {
    "4XX": {"description": "Refused, and nothing changed. `detail` says what to change.", **_PROBLEM},
    503: {"description": "Overloaded, or the store is down. Try again after `Retry-After`.", **_PROBLEM},
}
