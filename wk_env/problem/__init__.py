"""The problem itself: fleets, instances, the rules of a move, the checker of costs, and what a policy is."""
