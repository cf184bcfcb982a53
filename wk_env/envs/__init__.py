"""The environment in its single, vector and Stable-Baselines3 forms, over one compiled core."""
