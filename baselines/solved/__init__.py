"""The best online cost of a workload whose law is known: its bound, its certificate and the informed policy."""
