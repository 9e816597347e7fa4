"""Logs of real requests, in CSV or TSV."""
