"""Trained models and plain functions as policies."""
