"""Generators of random instances: where requests appear, when, and what is predicted of them."""
