"""The fixed limits. Those that an operator can change are in `config`."""

MIB = 1 << 20

BODY_BYTES = 128 * MIB  # as sent, and again after unpacking
JSON_BYTES = 64 * MIB  # JSON takes many times its size once parsed
WORKBOOK_BYTES = 256 * MIB  # unpacked
COLLECTOR_BYTES = 32 * MIB
WHAT_IF_BYTES = 8 * MIB
WHAT_IF_ITEMS = 500_000  # ample for INPUTS × HORIZON
READ_REQUEST_BYTES = MIB
READ_SAMPLES = 2_000_000  # in the answer to a remote read
SETTINGS_BYTES = 16 << 10
BUFFERED_BYTES = 256 * MIB  # all the bodies that one worker holds at once
JSON_ITEMS = 4_200_000  # brackets, commas and lines: enough for a million timestamped points
NESTING = 16
POINTS = 5_000_000
STAMPED_POINTS = 1_000
ZEROS = 20_000_000  # that fill=zero adds for one request
SERIES_PER_REQUEST = 100_000
COLUMNS = 2_000
CELLS = 20_000_000
ID_BYTES = 512
KEY_BYTES = 256
MATCH_CHARACTERS = 4_096
MATCH_TERMS = 32
MAGNITUDE = 1e150
INPUTS = 32  # of a series
LABELS = 64  # of an input
LABEL_CHARACTERS = 100  # and those of an input's name

HORIZON = 10_000
STEPS_IN_INTERVALS = 1_000_000  # with `every`, where HORIZON counts the intervals
HORIZONS = 8  # in one score or scrape
QUANTILES = 99
PATHS = 100_000
SCENARIO_VALUES = 2_000_000  # paths × horizon
ANSWER_BYTES = 64 * MIB  # of a page of forecasts
PAGE_OBSERVATIONS = 100_000
PAGE_SERIES = 1_000
RANKED_SERIES = 50_000  # sorted by surprise, or in one scrape of forecasts
LABEL_VALUES = 2_000
HISTORY_POINTS = 10_000

WORK_SECONDS = 60  # of one read, as estimated before it starts
QUEUED_WRITES = 10_000
QUEUED_JOBS = 64
