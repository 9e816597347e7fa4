"""A strong baseline that learns nothing: planning over sampled futures."""
