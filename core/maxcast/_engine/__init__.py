"""A series' state, and what is asked of it: forecasts, totals, chances, anomalies and backtests."""

from maxcast._anomalies.detector import KEPT
from maxcast._engine.actuals import Actuals, steps_to_report
from maxcast._engine.admission import LEEWAY, check_times, refuse_too_many_zeros
from maxcast._engine.anomalies import Anomalies, SeriesAnomaly, began_together
from maxcast._engine.arguments import NO_ARGUMENTS, Arguments
from maxcast._engine.as_of import up_to
from maxcast._engine.backtest import SCORED_MODELS, Score, run_backtest
from maxcast._engine.context import (
    OWN_PARTS,
    ForecastContext,
    ForecastTable,
    donors_in_words,
    flat_parts,
    reach_of,
    require_values,
    steps_in,
)
from maxcast._engine.data_warnings import warnings_about
from maxcast._engine.details import flat_details
from maxcast._engine.events import checked_events, placed
from maxcast._engine.history import PastStep, learn_past_steps
from maxcast._engine.incidents import INCIDENT_COLUMNS, Incident, changes, checked_per, column_names, silences
from maxcast._engine.local import (
    FEW_ROWS,
    LocalSeries,
    bytes_of,
    each_of,
    local_series,
    merged_warnings,
    name_of,
    preview_of,
)
from maxcast._engine.local_incidents import incidents_among, split_by
from maxcast._engine.probability import (
    LEVELS,
    Chances,
    Threshold,
    chances,
    chances_of_combined,
    rough_chances,
)
from maxcast._engine.reconfigure import reconfigured
from maxcast._engine.recorder import LastSteps, Recorder
from maxcast._engine.related.borrowing import Loan, with_loan
from maxcast._engine.related.donors import Pool, is_young
from maxcast._engine.related.hierarchy import SeriesForecast, forecast_table
from maxcast._engine.related.members import COMPARED, Member, Outline
from maxcast._engine.related.sums import (
    SUMMED_HISTORY,
    Sum,
    Term,
    check_size,
    check_summable,
    forecast_from_steps,
    with_summed_parts,
)
from maxcast._engine.related.table import answers, as_donor
from maxcast._engine.request import (
    ForecastRequest,
    band_levels,
    check_horizon_count,
    check_reach,
    parse_horizon,
    parse_length,
)
from maxcast._engine.saved import Damaged, dump_state, grid_from, load_image, load_state, seal, unseal
from maxcast._engine.settings import DEFAULTS, Settings
from maxcast._engine.state import SeriesState
from maxcast._engine.totals import Intervals, by_intervals, past_intervals, steps_needed
from maxcast._engine.validation.backtests import Backtest
from maxcast._engine.validation.cutoffs import USUAL_COUNT, Asked, checked_cutoffs
from maxcast._engine.validation.past import Validated, cross_validated
from maxcast._engine.validation.scores import Scored
from maxcast._engine.validation.table import Table
from maxcast._engine.watch import ANOMALY_KINDS, EVERYTHING, INCIDENT_KINDS, Filter, moment_of
from maxcast._engine.what_if import WhatIf
from maxcast._engine.workers import Workers, checked_jobs
from maxcast._models.pipeline import AutoModel
from maxcast._models.regression.model import REACH
