"""The fixed limits on what is read and asked. docs/reference/limits.md lists them."""

MIB = 1 << 20

BODY_BYTES = 128 * MIB  # as sent, and again after unpacking
JSON_BYTES = 64 * MIB  # JSON takes many times its size once parsed
WORKBOOK_BYTES = 256 * MIB  # unpacked
WORKBOOK_TEXT_BYTES = 32 * MIB  # its shared text and styles, which are held in memory
JSON_ITEMS = 4_200_000  # brackets, commas and lines: enough for a million timestamped points
NESTING = 16
POINTS = 5_000_000
LOCAL_PARQUET = 20  # times the rows, cells and bytes of a request, for a Parquet file that is not sent in one
ZEROS = 20_000_000  # that fill=zero adds for one request
SERIES_PER_REQUEST = 100_000
COLUMNS = 2_000
CELLS = 20_000_000
ID_BYTES = 512
MAGNITUDE = 1e150  # of a value. Its square, and so a variance, still fits in a float.
INPUTS = 32  # of a series
LABELS = 64  # of an input
LABEL_CHARACTERS = 100  # and those of an input's name
EVENTS = 500  # of a series
EVENTS_OF_TABLE = 100_000
GROUP_LABELS = 16  # in `per`

HORIZON = 10_000
STEPS_IN_INTERVALS = 1_000_000  # with `every`, where HORIZON counts the intervals
SUMMED_STEPS = 4_000_000  # series × steps ahead, in the totals of one answer
HORIZONS = 8  # in one score or scrape
QUANTILES = 99
CUTOFFS = 1_000
