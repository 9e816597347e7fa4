"""The shield: any policy drives, and the ratio stays at most min(3/2 + 5η, 3).

This is not in the paper. docs/shield.md has the proof.
"""
