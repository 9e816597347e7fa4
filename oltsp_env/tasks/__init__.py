"""The benchmark's tasks, and their fixed test sets."""
