"""The online policy with the least expected makespan, for a few requests on a graph."""
