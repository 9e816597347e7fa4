"""Iterated local search, which finds good routes for trips too large for the exact methods.

The search counts in integers and draws its own random numbers, so an answer is the same on every
machine and in every unit of length.
"""
