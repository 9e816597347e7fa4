"""Comparing policies, in numbers and in pictures."""
