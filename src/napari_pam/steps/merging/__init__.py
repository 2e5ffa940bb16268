"""Labels by region merging.

A watershed cuts a frame into small `basins`. A `graph` holds sums over each basin and each border.
A `rule` prices the borders, and the cheapest are removed first, which gives a `tree` of nested
partitions that can be cut at any price.
"""
