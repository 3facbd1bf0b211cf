"""Points, inputs and plans, whichever format they came in."""

from maxcast._data.columns import (
    LARGEST_INPUT,
    Column,
    Columns,
    as_numbers,
    check_names,
    has_labels,
    is_given,
)
from maxcast._data.counters import (
    Basis,
    Claims,
    Moves,
    Verdict,
    claims_of,
    decide_if_counter,
    is_named_as_counter,
)
from maxcast._data.inputs import NO_INPUTS, Inputs, joined
from maxcast._data.points import (
    EARLIEST,
    LATEST,
    NO_POINTS,
    NO_TIME,
    NOW,
    Points,
    Times,
    Values,
    checked_id,
    distinct,
    format_time,
    format_times,
    in_time_order,
    is_timed,
)
from maxcast._data.vocabulary import NO_VOCABULARY, Vocabulary
