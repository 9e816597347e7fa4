"""The network that scores a few candidates in local units, at a cost of n a decision."""
