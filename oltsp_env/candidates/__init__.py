"""The interface "candidates", in which an agent chooses among a few moves.

The moves are described alike for every space and number of requests. Each has a *slot*: 0 waits, 1
goes to the origin, and the others go to requests. A request is *awaited* before its release, and
*pending* from then until it is served. Its *best guess* is its location once that is known, and its
prediction until then. Lengths are measured in the *spacing*, which is the mean edge of a spanning
tree of the origin and the best guesses, and in the *span*, which is their mean distance.
"""
