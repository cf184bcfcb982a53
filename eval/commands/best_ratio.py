"""wk-eval best-ratio."""

from typing import Annotated

from typer import Option

from wk_env import Fleet
from wk_env.support.errors import check_integer
from wk_programs.commandline import say


def best_ratio(
    fleet: Annotated[str, Option(help="The base fleet, such as 1@10,1@1. Only small ones can be solved.")],
    augmentation: Annotated[str, Option(help="A factor, one per class as in 1:2, or 'paper' (2ℓ).")] = "1",
    points: Annotated[int | None, Option(help="Distinct points; by default one more than there are servers.")] = None,
) -> None:
    """Prove the best competitive ratio that any deterministic policy can have on a few points."""
    from baselines import best_online_ratio
    from eval.report.numbers import bound_above

    servers = Fleet.parse(fleet).augment(augmentation).num_servers
    points = servers + 1 if points is None else check_integer("--points", points)
    game = best_online_ratio(fleet, points, augmentation)
    say(f"Best online ratio: {float(game.ratio):.4f} (exactly {game.ratio})")
    say(f"It is for deterministic policies with {game.fleet}, against the optimum of {game.base_fleet}.")
    say(f"It holds on {points:,} points. On more points the best ratio is at least as large.")
    say(f"The optimal policy costs at most {game.ratio} × optimum + {bound_above(game.additive_constant)}.")
    if game.states:
        say(f"The proof of both bounds was checked in whole numbers, on all {game.states:,} states of the game.")
    else:
        say("The servers can cover all the points, so the cost is bounded. Give more --points.")
