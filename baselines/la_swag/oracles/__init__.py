"""Domination oracles: the sets of orders that SWAG chooses from."""
