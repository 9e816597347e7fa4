"""Training predictors of places: to be accurate, to help a policy, or to harm a policy."""
