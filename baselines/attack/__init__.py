"""The search for the sequences that are worst for a given policy. It proves lower bounds on its ratio, and no more."""
