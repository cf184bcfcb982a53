"""Draw a policy's play as an animated GIF. The defaults give the one in the manual.

python examples/animate.py --out episode.gif
"""

import argparse
from pathlib import Path
from typing import Any

import gymnasium as gym
from PIL import Image

import baselines
import wk_env


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--policy", default="ski-rental")
    parser.add_argument("--workload", default="zipf:length=40,points=8")
    parser.add_argument("--fleet", default="2@4,2@1")
    parser.add_argument("--out", type=Path, required=True)
    options = parser.parse_args(arguments)
    if options.out.exists():
        parser.error(f"{options.out} exists already.")

    instance = wk_env.make_workload(options.workload).instance(options.fleet, seed=0)
    env = gym.make("WeightedKServer-v0", instance=instance, augmentation=1, reward="cost", render_mode="rgb_array_list")
    agent = wk_env.PolicyAgent(baselines.make(options.policy), env)
    observation, _ = env.reset(seed=0)
    terminated = False
    while not terminated:
        observation, _, terminated, _, _ = env.step(agent(observation))

    frames: Any = env.render()
    first, *others = map(Image.fromarray, frames)
    first.save(options.out, "GIF", save_all=True, append_images=others, duration=500, loop=0)


if __name__ == "__main__":
    main()
