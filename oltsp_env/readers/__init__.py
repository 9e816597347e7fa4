"""Readers of instance files, road networks and logs of real requests."""
