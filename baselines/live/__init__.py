"""The `Dispatcher`, which asks a policy where to go now while a day unfolds.

`dispatcher.py` checks each call and turns it into an event. `history.py` keeps the events, and
gives them to the day, which is a `FollowedDay` or a `TrackedDay`.
"""
