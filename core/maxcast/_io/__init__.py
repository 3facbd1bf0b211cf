"""Files, bodies and DataFrames to points: one module for each format."""

from maxcast._io.files import is_quick_to_read, read_many, read_one, read_point, the_only_one
from maxcast._io.json_documents import load_json
from maxcast._io.json_points import Point, without_literals
from maxcast._io.labels import name_and_labels, series_id
from maxcast._io.normalise import normalised_inputs, normalised_points
from maxcast._io.parsed import Parsed, Wanted, some_names
from maxcast._io.tables.inputs import inputs_for
from maxcast._io.tables.layout import VALUE_NAMES
from maxcast._io.tables.numbers import is_number
from maxcast._io.tables.sample import Sample
from maxcast._io.timestamps import parse_query_timestamp
from maxcast._io.unpack import gunzip, too_large, unsnappy
from maxcast._io.workbooks.sheets import SHEET_ROWS
