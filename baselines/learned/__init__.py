"""Learned policies: the network, its stored weights, and compiled inference that needs no PyTorch."""
