"""wk-eval paper: each theorem beside measurements."""
