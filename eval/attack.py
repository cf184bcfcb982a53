"""wk-eval attack: search for a policy's worst request sequence."""

import statistics
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import baselines
from eval.report.numbers import amount
from eval.search import climb
from wk_env import FEATURES, PARKED, Fleet, Instance, Policy, State, rollout
from wk_env.envs.shadow import Shadow
from wk_env.support.errors import check_integer
from wk_env.support.storage import refuse_existing
from wk_programs.commandline import progress_bar, say

_SEARCH_SEEDS, _FINAL_SEEDS = range(4), range(4, 104)


def attack_policy(
    name: str,
    fleet_text: str,
    augmentation: str,
    out: Path,
    points: int | None,
    length: int,
    steps: int,
    seed: int,
    *,
    overwrite: bool,
) -> None:
    policy, base = baselines.make(name), Fleet.parse(fleet_text)
    fleet = base.augment(augmentation)
    points = fleet.num_servers + 1 if points is None else check_integer("--points", points, 2)
    check_integer("--steps", steps, 0)
    check_integer("--seed", seed, 0)
    if not overwrite:
        refuse_existing(out)
    deterministic = getattr(policy, "deterministic", False)

    def mean_cost(instance: Instance, seeds: range) -> float:
        return statistics.fmean(
            rollout(policy, instance, augmentation, s).cost for s in seeds[: 1 if deterministic else None]
        )

    starts = list(_starts(policy, base, fleet, points, check_integer("--length", length, 2), seed))
    with progress_bar() as bar:
        task = bar.add_task("Searching", total=len(starts) + steps)

        def ratio(requests: np.ndarray) -> float:
            instance = Instance(requests, base)
            bar.advance(task)
            return mean_cost(instance, _SEARCH_SEEDS) / baselines.exact_optimum(instance).cost

        requests, _ = climb(ratio, starts, points, steps, seed)
    worst = Instance(requests, base, name=f"attack on {name}")
    worst.save(out, overwrite=overwrite)
    # The search favours sequences that are unlucky for its own seeds, so report on others.
    cost, optimum = mean_cost(worst, _FINAL_SEEDS), baselines.exact_optimum(worst).cost
    kind = (
        "exact"
        if deterministic
        else f"an estimate: the mean over {len(_FINAL_SEEDS)} seeds that the search did not use"
    )
    say(f"Worst ratio found: {cost / optimum:.4f} ({kind})")
    say(f"{name} with {fleet} costs {amount(cost)}. The exact optimum of the base fleet {base} is {amount(optimum)}.")
    say(f"Saved {len(worst):,} requests on {worst.num_points} points to {out}")


def _starts(policy: Policy, base: Fleet, fleet: Fleet, points: int, length: int, seed: int) -> Iterator[np.ndarray]:
    lightest = fleet.counts[-1]
    for count in sorted(
        {min(size, points) for size in (lightest + 1, base.num_servers + 1, fleet.num_servers + 1, points)}
    ):
        yield np.arange(length) % count
        yield _always_missing(policy, base, fleet, count, length)
    yield np.random.default_rng(seed).integers(points, size=length)


def _always_missing(policy: Policy, base: Fleet, fleet: Fleet, points: int, length: int) -> np.ndarray:
    """The classic adversary: request the first point that the policy does not cover."""
    positions = np.full(fleet.num_servers, PARKED, np.int32)
    rows = np.zeros((fleet.num_servers, len(FEATURES)), np.float32)
    shadow, requests = Shadow(policy, State(0, 0, -1, positions, rows, fleet, base), seed=0), []
    for time in range(length):
        requests.append(min(set(range(points)).difference(positions.tolist()), default=time % points))
        positions[shadow.serve(requests[-1])[0]] = requests[-1]
    return np.array(requests)
