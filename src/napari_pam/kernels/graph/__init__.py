"""Kernels for labelling. Each works on a range, so that its caller can pause between ranges."""
