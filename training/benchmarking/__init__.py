"""Scoring policies on the fixed test sets."""
