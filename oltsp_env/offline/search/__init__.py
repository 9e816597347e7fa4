"""A good route where no exact method reaches, by iterated local search.

It counts in integers and draws its own random numbers, so an answer is the same on every machine
and in every unit of length.
"""
