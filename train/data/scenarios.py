"""The instances that a run trains on, and those that it is validated on."""

from collections.abc import Callable
from dataclasses import dataclass, field

import baselines
from baselines.solved.best_cost import BestOnlineCost
from train.data.side_information import with_predicted_times, with_predicted_waits
from train.data.trace_split import USUAL_PIECE, HeldOut, hold_out, split_traces, without_repeats
from train.settings.config import Config
from wk_env import Fleet, Instance, Workload, make_workload, with_predictions
from wk_env.traces import load_traces
from wk_programs.outputs import without_outputs
from wk_programs.provenance import digest


@dataclass(frozen=True)
class Scenario:
    """The data for one base fleet."""

    pool: list[Instance]
    held_out: list[HeldOut]
    augmentation: str
    training: list[Instance] = field(default_factory=list)
    """The traces' requests that the pool was cut from, each once."""
    amortises: bool = False  # whether validation pays its share of filling the fleet. Runs of 0.2.0 did not
    workload: Workload | None = None
    """If there is one, every episode is drawn from it afresh, and the pool is only a sample."""
    bound: BestOnlineCost | None = None  # that workload's

    @property
    def fleet(self) -> Fleet:
        return self.pool[0].fleet.augment(self.augmentation)


def load_scenarios(config: Config, announce: Callable[[object], None] = lambda _: None) -> list[Scenario]:
    if config.trace:
        traces: list[Instance] = []
        paths = without_outputs(config.trace, join=config.join, announce=announce)
        for trace in load_traces(paths, **config.reading):
            announce(trace)
            traces.append(_prepared(config, trace.instance(config.fleet[0]), len(traces)))
        piece = config.piece or USUAL_PIECE
        pool, held_out = split_traces(traces, config.validation, piece)
        training, _ = hold_out(traces, config.validation, piece)
        scenarios = [
            Scenario(
                [with_predicted_times(episode).with_fleet(fleet) for episode in pool],
                [HeldOut(with_predicted_times(instance).with_fleet(fleet), first) for instance, first in held_out],
                config.augmentation,
                training,
                amortises=config.piece is not None,
            )
            for fleet in config.fleet
        ]
    else:
        fleets = config.fleet or (None,)
        paired = len(fleets) > 1 and len(config.workload) > 1
        scenarios = [
            _draw(config, fleet, config.workload[index : index + 1] if paired else config.workload, index)
            for index, fleet in enumerate(fleets)
        ]
    for scenario in scenarios:
        scenario.pool[0].fleet.augment(config.augmentation)  # Refuse a bad one now.
    return scenarios


def checksum_of(scenarios: list[Scenario]) -> str:
    return digest(
        [[i.checksum for i in (*each.pool, *(held.instance for held in each.held_out))] for each in scenarios]
    )


def _prepared(config: Config, instance: Instance, seed: int) -> Instance:
    """Without repeats, and with any predictions as waits."""
    if config.predictions is not None:
        instance = with_predictions(instance, config.predictions, seed)
    return without_repeats(with_predicted_waits(instance))


def _draw(config: Config, fleet: str | None, descriptions: tuple[str, ...], scenario: int) -> Scenario:
    # An adversary's run needs no workload. Random requests stand in until its first attack.
    workloads = [make_workload(description) for description in descriptions or ["uniform:length=100"]]
    base = fleet or workloads[0].instance().fleet

    def draw(count: int, stream: str) -> list[Instance]:
        seeds = range(scenario * count, (scenario + 1) * count)
        drawn = (workloads[seed % len(workloads)].instance(base, seed, stream=stream) for seed in seeds)
        if config.uses_law:  # Repeats are part of the law.
            return list(drawn)
        prepared = (_prepared(config, instance, seed) for seed, instance in zip(seeds, drawn, strict=True))
        return list(dict.fromkeys(map(with_predicted_times, prepared)))

    num_held_out = max(len(workloads), round(config.pool * config.validation / (1 - config.validation)))
    held_out = [HeldOut(each, 0) for each in draw(num_held_out, "validation")]
    if config.uses_law:
        (workload,) = workloads
        bound = baselines.best_online_cost(workload, base, config.augmentation)
        if config.reward == "regret":
            bound.prices  # noqa: B018  It refuses a workload that has no regret.
        return Scenario(draw(1, "train"), held_out, config.augmentation, workload=workload, bound=bound)
    pool = draw(max(len(workloads), config.pool), "train")
    return Scenario(pool, held_out, config.augmentation)
