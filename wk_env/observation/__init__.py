"""What a learned policy sees: rows of features in [0, 1], one for each server shown, computed from the past alone.

`group.py` says what a feature group is, `groups/` has the built-in ones, `features.py` turns a user's choice into one
compiled function, `shortlist.py` picks the servers to show, and `observer.py` puts them together.
"""
