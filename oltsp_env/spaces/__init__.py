"""The metric spaces in which the server moves: metric graphs and Euclidean space."""
