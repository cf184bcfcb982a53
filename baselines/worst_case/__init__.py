"""The worst case: the best ratio that any policy can have, and the search for a given policy's worst sequences."""
