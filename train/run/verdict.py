"""Say how a run's saved policy compares with its start, with the best hand rule and with any informed policy."""

from typing import Any

INFORMED = "informed"
_NOTICEABLE = 0.0005


def verdict(summary: dict[str, Any], start: str | None) -> list[str]:
    """Sentences from what summary.json holds. `start` is the setting of that name."""
    score = summary["best_score"]
    first = summary["history"][0]
    lines = [f"{summary['measure'].capitalize()}: {score:.3f}. Lower is better."]
    if first["stage"] == "start":  # A stock network's random start is not scored.
        name = "random weights" if start == "random" else start
        if summary["kept"] == 0:
            lines.append(f"Training did not improve on its start, so the saved policy is the start itself: {name}.")
        else:
            lines.append(f"The saved policy is {_compared(score, first['score'])} its start, {name}.")
    rules = dict(summary["baselines"])
    informed = rules.pop(INFORMED, None)
    rule = min(rules, key=rules.__getitem__)
    lines.append(f"It is {_compared(score, rules[rule])} the best hand rule tried, {rule}.")
    if informed is not None:
        lines.append(f"Validation cost over the informed policy's: {score / informed:.3f}.")
    if summary["kept"] > 0:
        lines.append("The same data chose the saved policy, so report figures from other data.")
    return lines


def _compared(score: float, other: float) -> str:
    change = score / other - 1
    if abs(change) < _NOTICEABLE:
        return "level with"
    return f"{abs(change):.1%} {'better' if change < 0 else 'worse'} than"
