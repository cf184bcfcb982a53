"""wk-eval attack: search for a policy's worst request sequence, and say what each figure means."""

import math
from functools import partial
from pathlib import Path

import baselines
from baselines.attack.lasting import find_lasting_sequences
from baselines.attack.search import Ranking, adaptive_ratio, search_sequences, worst_of_each_method
from baselines.attack.target import BLOCKS, UNUSED_SEEDS, Target
from eval.exact_ratios import ratio_text
from eval.report.numbers import amount
from eval.report.tables import Table
from wk_env import Fleet, Instance, Policy, UnsupportedError
from wk_env.problem.policy import is_deterministic
from wk_env.support.errors import check_integer, check_number
from wk_env.support.storage import refuse_existing
from wk_programs.commandline import progress_bar, say

_OPTIMAL = "optimal"
_FINAL_SEEDS = UNUSED_SEEDS[:10]  # Each plays the sequence many times.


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
    if points is not None:
        check_integer("--points", points, 2)
    check_integer("--length", length, 2)
    check_number("--effort", effort, 0)
    check_integer("--steps", steps or 0, 0)
    check_integer("--seed", seed, 0)
    if not overwrite:
        refuse_existing(out)
    is_optimal = name == _OPTIMAL and not Path(name).exists()
    game = baselines.best_online_ratio(base, points or fleet.num_servers + 1, augmentation) if is_optimal else None
    policy = game.policy if game else baselines.make(name)
    exact = _exact_ratio_if_known(policy, base, augmentation)
    points = points or max(fleet.num_servers + 1, len(set(exact.cycle)) if exact else 0)
    target = Target(policy, base, augmentation, points, length)
    with progress_bar() as bar:
        once = search_sequences(target, effort, seed, steps, partial(bar.track, description="Searching"))
        lasting = find_lasting_sequences(target, once, effort, seed, partial(bar.track, description="Closing loops"))
    worst = target.instance(lasting[0][0].requests, f"attack on {name}")
    worst.save(out, overwrite=overwrite)

    _describe(target, name, worst)
    if not is_deterministic(policy):
        say(
            "Against an adaptive adversary, which sees the servers and requests an uncovered point: "
            f"{adaptive_ratio(target):.4f} (an estimate, from the second halves of {len(UNUSED_SEEDS)} sequences)"
        )
    if game:
        say(f"The best possible ratio on {points} points is {ratio_text(game.ratio)}.")
    if exact:
        adversary = "" if exact.cycle else " against an adaptive online adversary"
        say(f"On any number of points, its competitive ratio{adversary} is {ratio_text(exact.ratio)}.")
    _table_of_methods(policy, lasting, once).print()
    say(f"\nSaved {len(worst):,} requests on {worst.num_points} points to {out}")


def _describe(target: Target, name: str, worst: Instance) -> None:
    ratio = target.lasting_ratio(worst.requests, target.rounds_per_block, _FINAL_SEEDS)
    if is_deterministic(target.policy):
        kind = "the policy is deterministic, so this holds for oblivious and adaptive adversaries alike"
    else:
        kind = f"oblivious adversary; an estimate: the mean over {len(_FINAL_SEEDS)} seeds that the search did not use"
    say(f"Worst ratio found: {ratio:.4f} ({kind})")
    rounds = BLOCKS * target.rounds_per_block
    if math.isinf(ratio):
        say(f"The ratio seems unbounded: after {rounds:,} rounds of the saved sequence, only the policy still pays.")
    else:
        say(f"This ratio lasts as the saved sequence repeats. It was measured on {rounds:,} rounds, after a warm-up.")
    cost = target.cost(worst, UNUSED_SEEDS)
    optimum = baselines.exact_optimum(worst).cost
    say(
        f"Played once, it costs {name} with {target.fleet} {amount(cost)}, and the exact optimum of the base fleet "
        f"{target.base_fleet} {amount(optimum)}. That ratio, {cost / optimum:.4f}, includes the first placements."
    )


def _exact_ratio_if_known(policy: Policy, base: Fleet, augmentation: str) -> baselines.ExactRatio | None:
    try:
        return baselines.exact_ratio(policy, base, augmentation)
    except UnsupportedError:
        return None


def _cell_by_method(ranking: Ranking) -> dict[str, str]:
    return {instance.name: f"{ratio:.4f}" for instance, ratio in worst_of_each_method(ranking, 1)}


def _table_of_methods(policy: Policy, lasting: Ranking, once: Ranking) -> Table:
    lasting_cells = _cell_by_method(lasting)
    once_cells = _cell_by_method(once)
    methods = lasting_cells | once_cells
    rows = [[method, lasting_cells.get(method, "–"), once_cells.get(method, "–")] for method in methods]
    kind = "" if is_deterministic(policy) else " (oblivious adversary; estimates from the seeds that ranked them)"
    return Table(f"The worst sequences of each method{kind}", ["method", "lasting ratio", "ratio if played once"], rows)
