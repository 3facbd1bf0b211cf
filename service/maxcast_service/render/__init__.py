"""Turns series and their forecasts into documents, CSV and workbooks."""
