"""The manual's page for each Gymnasium id, generated from the code by `make pages`."""
