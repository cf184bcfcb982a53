"""Offline algorithms: bounds on the optimum, the exact optimum and the paper's roundings."""
