"""The wk-eval program."""
