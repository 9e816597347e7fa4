"""Domination oracles, which list the orders of the requests that SWAG chooses its route from.

An order *dominates* another if it is no longer in all, and has no more length left after its first
unreleased request. SWAG keeps its guarantee as long as some listed order dominates an optimal one,
so an oracle need not list all n! orders.
"""
