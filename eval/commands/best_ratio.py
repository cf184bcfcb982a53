"""The flags of wk-eval best-ratio."""

from typing import Annotated

from typer import Option

from wk_env import InputError

_POLICY_HELP = (
    "Give the exact ratio of this rule instead, on any number of points: lru, fifo, light-lru, greedy-dual, balance, "
    "random, harmonic, class-harmonic or memoryless. May be repeated."
)


def best_ratio(
    fleet: Annotated[str, Option(help="The base fleet, such as 1@10,1@1. Only small ones can be solved.")],
    augmentation: Annotated[str, Option(help="A factor, one per class as in 1:2, or 'paper' (2ℓ).")] = "1",
    points: Annotated[int | None, Option(help="Distinct points; by default one more than there are servers.")] = None,
    policy: Annotated[list[str] | None, Option(help=_POLICY_HELP)] = None,
) -> None:
    """Prove the best competitive ratio that any deterministic policy can have on a few points, or that of one rule."""
    from eval.exact_ratios import show_best_ratio, show_exact_ratios

    if not policy:
        show_best_ratio(fleet, augmentation, points)
    elif points is None:
        show_exact_ratios(policy, fleet, augmentation)
    else:
        raise InputError("The ratio of a --policy holds on any number of points, so leave out --points.")
