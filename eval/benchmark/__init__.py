"""wk-eval benchmark: train methods on fixed tasks with several seeds, and report them as an RL paper does."""
