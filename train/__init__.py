"""The wk-train program."""
