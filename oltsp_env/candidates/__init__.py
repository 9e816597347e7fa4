"""The interface "candidates": a few moves to choose from, described alike for every space and n."""
