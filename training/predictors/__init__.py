"""Predictors that are learned: for accuracy, for the decision, and for harm."""
