"""Learned policies."""

from training.extras import require

require("train")
