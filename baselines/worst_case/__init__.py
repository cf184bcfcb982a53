"""Exact competitive ratios: the best that any policy can have, and those of simple rules."""
