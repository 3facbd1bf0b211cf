"""A ladder of horizons: what each rung has predicted, and what it has learned from the outcomes."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from maxcast._jit.records import Array, Lanes, Record, SingleLanes, f4

RUNG_HORIZONS = (1, 3, 8, 24, 80, 300, 1200, 5000)
RUNGS = len(RUNG_HORIZONS)
PENDING = 6
PLAIN_REGRESSORS, REGRESSORS = 12, 24
SCALE_TERMS = 8
THRESHOLDS = np.array([-5.0, -2.5, -1.2, -0.4, 0.4, 1.2, 2.5, 5.0])

# What is believed before any outcome: the series moves with its season, and back towards its averages.
PRIOR_COEFFICIENTS = np.zeros(REGRESSORS, f4)
PRIOR_COEFFICIENTS[4:8] = 0.15, 0.1, 0.1, 0.05
PRIOR_COEFFICIENTS[PLAIN_REGRESSORS] = 0.7
PRIOR_VARIANCE = 0.05
PRIOR_SCALE_WEIGHTS = np.array([0.6, 0.3, 0.05, 0.05, 0, 0, 0, 0], f4)


class Prediction(Record):
    """What the experts said about one future step. Arrays are in units of `scale`."""

    due: int  # the clock at that step
    anchor: float  # the value from which regressors and centres are measured
    consensus: float
    scale: float  # the expected absolute error of the consensus
    regressors: Annotated[Array, f4, REGRESSORS]
    centres: SingleLanes
    scale_terms: Annotated[Array, f4, SCALE_TERMS]


class Skill(Record):
    """What has been learned about one horizon. Between rungs it is interpolated."""

    outcomes: float
    fast_error: float
    slow_error: float
    bias: float
    persistence: float  # the correlation of one outcome's error with the next one's
    fast_loss: Lanes  # of each expert
    slow_loss: Lanes
    coefficients: Annotated[Array, f4, REGRESSORS]
    scale_weights: Annotated[Array, f4, SCALE_TERMS]
    below: Annotated[Array, f4, len(THRESHOLDS)]  # how often the scaled error fell below each threshold


class Rung(Record):
    skill: Skill
    covariance: Annotated[Array, f4, REGRESSORS, REGRESSORS]
    scale_products: Annotated[Array, f4, SCALE_TERMS, SCALE_TERMS]
    scale_targets: Annotated[Array, f4, SCALE_TERMS]
    last_error: float  # scaled, and pressed into (-1, 1)
    next_issue: int
    issued: int
    pending: Annotated[Sequence[Prediction], Prediction, PENDING]
