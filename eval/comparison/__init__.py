"""wk-eval run: plan the rows, compute and store them, and summarise them."""
