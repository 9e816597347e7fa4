"""Asking a policy where to go now, while the day unfolds."""
