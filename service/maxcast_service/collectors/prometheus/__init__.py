"""Prometheus: remote write, remote read, forecasts to scrape, and a client of its HTTP API."""
