"""Measuring policies: comparisons, smoothness studies and searches for worst cases."""
