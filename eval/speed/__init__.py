"""wk-eval speed: ratios measured side by side in one run."""
