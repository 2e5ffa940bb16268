"""From a solved frame to labels.

Each method cuts the frame into small `basins`, measures these and their borders in a `graph`, and
merges them into a `tree` by a `rule` of its own. `regions` partitions the whole frame, `cells` what
lies between walls, and `objects` the `foreground`. What they take for noise, for faint and for a
speck is stated once, in `scales`.
"""
