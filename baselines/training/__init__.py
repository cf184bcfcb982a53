"""Training methods with the interface of Stable-Baselines3's algorithms. Importing this needs the `train` extra."""

from baselines.training.rollout_iteration import RolloutPolicyIteration

__all__ = ["RolloutPolicyIteration"]
