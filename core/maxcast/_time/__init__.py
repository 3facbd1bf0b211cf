"""Points to steps: time zones, calendars, the inferred step, and the step that is still filling."""

from maxcast._time.clock import Clock
from maxcast._time.grid import Grid
from maxcast._time.partial_step import Unfinished
from maxcast._time.step import Step
from maxcast._time.step_detector import StepDetector
from maxcast._time.zones import readings, to_wall
