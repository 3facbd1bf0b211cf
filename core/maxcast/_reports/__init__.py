"""Forecasts for people: workbooks and charts."""

from maxcast._reports.charts import draw_fan, finish_axes
from maxcast._reports.numbers import decimals_for, local_times, number_format
from maxcast._reports.plan import plan_sheets
from maxcast._reports.report import COMBINED, Line, Report
from maxcast._reports.workbook import Sheet, Shown, as_workbook, figure_format, shown_times
