"""Offline routing, where all requests are known in advance: the solver, the optimum and scores."""
