"""A network that passes messages between all pairs of requests, and so suits only a few."""
