"""From a solved frame to labels.

Both methods cut the frame into small `basins`, measure these and their borders in a `graph`, and
merge them into a `tree` by a cost of their own. `regions` partitions the whole frame, and `objects`
only what stands out from the `background`.
"""
