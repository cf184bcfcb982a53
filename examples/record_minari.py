"""Record a baseline's play as a Minari data set, for offline learning. It needs `pip install 'minari[create,hdf5]'`.

python examples/record_minari.py --policy hazard --episodes 10
"""

import argparse
import statistics

import gymnasium as gym
import minari

import baselines
import wk_env


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--policy", default="hazard")
    parser.add_argument("--workload", default="zipf")
    parser.add_argument("--episodes", type=int, default=10)
    parser.add_argument("--dataset", default="wk-env/baseline-v0", help="Minari's id for the new data set.")
    options = parser.parse_args(arguments)

    # Minari needs the same entries in every info, which StepInfo gives.
    env = wk_env.StepInfo(gym.make("WeightedKServer-v0", workload=options.workload, skip_hits=True, reward="cost"))
    collector = minari.DataCollector(env, record_infos=True)
    agent = wk_env.PolicyAgent(baselines.make(options.policy), collector)
    instances = []
    costs = []
    for seed in range(options.episodes):
        agent.seed = seed
        observation, _ = collector.reset(seed=seed)
        instances.append(env.get_wrapper_attr("instance"))
        terminated = False
        while not terminated:
            observation, _, terminated, _, info = collector.step(agent(observation))
        costs.append(info["cost"])

    # Minari would play an `expert_policy` in a copy of the environment, where a PolicyAgent cannot act.
    random = baselines.make("random")
    random_cost = statistics.fmean(wk_env.rollout(random, each, "paper").cost for each in instances)
    description = f"{options.policy} on {options.workload}, with one step for each miss."
    dataset = collector.create_dataset(
        options.dataset,
        algorithm_name=options.policy,
        description=description,
        ref_min_score=-random_cost,
        ref_max_score=-statistics.fmean(costs),
    )
    collector.close()
    print(f"Recorded {dataset.total_steps:,} steps as {options.dataset}.")


if __name__ == "__main__":
    main()
