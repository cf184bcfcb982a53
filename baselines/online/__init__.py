"""Online policies."""
