"""wk-eval attack: search for a policy's worst request sequence, and say what each figure means."""

from functools import partial
from pathlib import Path

import baselines
from baselines.worst_case.attack import UNUSED_SEEDS, adaptive_ratio, find_worst_sequences, mean_cost
from eval.report.numbers import amount, bound_above
from eval.report.tables import Table
from wk_env import Fleet, Instance, Policy, rollout
from wk_env.problem.policy import is_deterministic
from wk_env.support.errors import check_integer, check_number
from wk_env.support.storage import refuse_existing
from wk_programs.commandline import progress_bar, say

_OPTIMAL = "optimal"


def attack_policy(
    name: str,
    fleet_text: str,
    augmentation: str,
    out: Path,
    *,
    points: int | None,
    length: int,
    effort: float,
    steps: int | None,
    seed: int,
    overwrite: bool,
) -> None:
    base = Fleet.parse(fleet_text)
    fleet = base.augment(augmentation)
    points = fleet.num_servers + 1 if points is None else check_integer("--points", points, 2)
    check_integer("--length", length, 2)
    check_number("--effort", effort, 0)
    check_integer("--steps", steps or 0, 0)
    check_integer("--seed", seed, 0)
    if not overwrite:
        refuse_existing(out)
    is_optimal = name == _OPTIMAL and not Path(name).exists()
    game = baselines.best_online_ratio(base, points, augmentation) if is_optimal else None
    policy = game.policy if game else baselines.make(name)
    with progress_bar() as bar:
        track = partial(bar.track, description="Searching")
        found = find_worst_sequences(policy, base, augmentation, points, length, effort, seed, steps=steps, track=track)
    worst = Instance(found[0][0].requests, base, name=f"attack on {name}")
    worst.save(out, overwrite=overwrite)

    cost, optimum = mean_cost(policy, worst, augmentation, UNUSED_SEEDS), baselines.exact_optimum(worst).cost
    if is_deterministic(policy):
        kind = "exact; the policy is deterministic, so it holds for oblivious and adaptive adversaries alike"
    else:
        kind = f"oblivious adversary; an estimate: the mean over {len(UNUSED_SEEDS)} seeds that the search did not use"
    say(f"Worst ratio found: {cost / optimum:.4f} ({kind})")
    say(f"{name} with {fleet} costs {amount(cost)}. The exact optimum of the base fleet {base} is {amount(optimum)}.")
    _note_few_misses(policy, augmentation, found)
    if not is_deterministic(policy):
        say(
            f"Against an adaptive adversary, which sees the servers and requests an uncovered point: "
            f"{adaptive_ratio(policy, base, augmentation, points, length):.4f} "
            f"(an estimate: total cost over total optimum on {len(UNUSED_SEEDS)} seeds, each with its own sequence)"
        )
    if game:
        say(
            f"The best possible ratio on {points} points is {float(game.ratio):.4f} (exactly {game.ratio}). "
            f"One sequence can exceed it, by an additive cost of at most {bound_above(game.additive_constant)}."
        )
    _table_of_methods(policy, found).print()
    say(f"\nSaved {len(worst):,} requests on {worst.num_points} points to {out}")


def _note_few_misses(policy: Policy, augmentation: str, found: list[tuple[Instance, float]]) -> None:
    """A sequence of nearly all hits is a short one in disguise. Its ratio may show only the additive constant."""
    misses = [sum(rollout(policy, instance, augmentation).moves) for instance, _ in found]
    enough = len(found[0][0]) // 10
    lasting = [ratio for (_, ratio), count in zip(found, misses, strict=True) if count >= enough]
    if lasting and misses[0] < enough:
        say(
            f"Only {misses[0]:,} of its requests miss, so this ratio may come from a one-off cost. "
            f"The worst ratio found with at least {enough:,} misses is {lasting[0]:.4f}."
        )


def _table_of_methods(policy: Policy, found: list[tuple[Instance, float]]) -> Table:
    worst_by_method: dict[str, float] = {}
    for instance, ratio in found:
        worst_by_method.setdefault(instance.name, ratio)
    kind = "exact" if is_deterministic(policy) else "oblivious adversary; estimates from the seeds that ranked them"
    rows = [[method, f"{ratio:.4f}"] for method, ratio in worst_by_method.items()]
    return Table(f"The worst sequence of each method ({kind})", ["method", "ratio"], rows)
