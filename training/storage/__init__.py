"""Checkpoints and results as files."""
