"""The server's fixed limits, and those of the core that it checks early. `config` has the adjustable ones."""

from maxcast._base.limits import (
    BODY_BYTES,
    HORIZON,
    HORIZONS,
    ID_BYTES,
    INPUTS,
    JSON_BYTES,
    LABELS,
    MAGNITUDE,
    MIB,
    POINTS,
    SERIES_PER_REQUEST,
    STEPS_IN_INTERVALS,
)

COLLECTOR_BYTES = 32 * MIB
OTLP_FIELDS = 2_000_000
WHAT_IF_BYTES = 8 * MIB
WHAT_IF_ITEMS = 500_000  # ample for INPUTS × HORIZON
READ_REQUEST_BYTES = MIB
READ_SAMPLES = 2_000_000  # in the answer to a remote read
SETTINGS_BYTES = 128 << 10  # room for EVENTS
BUFFERED_BYTES = 256 * MIB  # all the bodies that one worker holds at once
STAMPED_POINTS = 1_000
KEY_BYTES = 256
MATCH_CHARACTERS = 4_096
MATCH_TERMS = 32

PATHS = 100_000
SCENARIO_VALUES = 2_000_000  # paths × horizon
ANSWER_BYTES = 64 * MIB  # of a page of forecasts
PAGE_OBSERVATIONS = 100_000
PAGE_SERIES = 1_000
POOL_SERIES = 20_000
LENT_STEPS = 200_000  # of donors' forecasts, which a worker keeps for each pool
SUMMED_SERIES = 5_000
RANKED_SERIES = 50_000  # sorted by surprise, or in one scrape of forecasts
LABEL_VALUES = 2_000
HISTORY_POINTS = 10_000

WORK_SECONDS = 60  # for one read, by its estimate in `costs.py`
QUEUED_WRITES = 10_000
QUEUED_JOBS = 64
