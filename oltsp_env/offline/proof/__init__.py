"""Lower bounds on the finish of every route, and proofs that one route is the best."""
