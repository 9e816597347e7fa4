"""Speed and scale, measured against peers in the same run."""
