"""Instances from files."""
