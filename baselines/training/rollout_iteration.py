"""Stable-Baselines3's contract (callbacks, logs, saving) around the algorithm of `update.py`."""

import os
import statistics
import time
from collections import deque
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.type_aliases import MaybeCallback, Schedule
from stable_baselines3.common.utils import LinearSchedule, configure_logger

from baselines.learned.network import ServerScoringPolicy, export_weights, import_weights, sizes_of, view_of
from baselines.learned.run_folder import weights_for
from baselines.learned.weights import Weights
from baselines.training.probing import MOST_SERVERS_FOR_BRANCHES
from baselines.training.sources import Batch, Source, sources_of
from baselines.training.update import Update, new_optimizer
from wk_env import InputError
from wk_env.observation.observer import untrained
from wk_env.support.errors import check_integer, check_number

LEARNING_RATES = {"trained": 0.002, "random": 0.01}
"""By how the network starts. From a good start, larger updates only fit the accidents of the data."""

TRUST = 1.0

_POLICY_KWARGS = (
    *("width", "heads", "hindsight", "features", "shortlist"),
    *("ortho_init", "optimizer_class", "optimizer_kwargs"),
)


class RolloutPolicyIteration(BaseAlgorithm):
    """Policy iteration on paired rollouts, which the manual also calls *branching*.

    The environment gives the instances, the features, the shortlist and the reward, but is not stepped: a compiled loop
    plays by the same rules. A timestep is a request played, in a branch too. An episode is an instance that was played
    from its first request, as about half are, and all of a solved workload.

    With `reward="regret"` nothing branches: the informed policy, which knows the workload's law, says what each move
    would cost. With any other reward the labels come from the requests alone.

    Callbacks are called as in PPO: once for every `n_envs` timesteps, and before the update that learns from them. Of a
    step, their `locals` have only `dones` and `infos`. `on_rollout_end` is called once for each update.

    Args:
        policy: `ServerScoringPolicy` for random weights. To start from trained ones, such a policy object (as in
            `ppo.policy`), a run folder or "pretrained". They are copied.
        env: one of wk-env's environments, in any form, or its id. A list of them trains one policy on several fleets.
        learning_rate: a number or a schedule. By default it falls evenly to 0 during `learn`.
        spread: the noise on the weights at which gradients are taken, which works against overfitting.
        trust: how hard a large fleet's admission leans on `tiered`, if the features have the group `price`. Differing
            from it counts as a regret of so many light moves.
        branch_up_to: the most servers for which labels come from branches. More than the default suits short episodes.
        policy_kwargs: those of `ServerScoringPolicy`. `optimizer_class` and `optimizer_kwargs` replace SOAP and its
            settings.
    """

    policy_aliases: ClassVar[dict[str, Any]] = {"ServerScoringPolicy": ServerScoringPolicy}
    policy: ServerScoringPolicy

    def __init__(
        self,
        policy: type[ServerScoringPolicy] | ServerScoringPolicy | str | os.PathLike[str],
        env: Any,
        learning_rate: float | Schedule | None = None,
        spread: float = 0.03,
        *,
        trust: float = TRUST,
        branch_up_to: int = MOST_SERVERS_FOR_BRANCHES,
        policy_kwargs: dict[str, Any] | None = None,
        stats_window_size: int = 100,
        tensorboard_log: str | None = None,
        verbose: int = 0,
        seed: int | None = None,
        device: torch.device | str = "cpu",
        _init_setup_model: bool = True,
    ) -> None:
        if unused := [name for name in policy_kwargs or () if name not in _POLICY_KWARGS]:
            raise InputError(f"{unused[0]} would have no effect. policy_kwargs takes {', '.join(_POLICY_KWARGS)}.")
        self.branch_up_to = check_integer("branch_up_to", branch_up_to, 0)
        self._sources = [] if env is None else sources_of(env, branch_up_to)
        start = _starting_weights(policy, self._sources, (policy_kwargs or {}).get("width"))
        if learning_rate is None:
            learning_rate = LinearSchedule(LEARNING_RATES["trained" if start else "random"], 0.0, 1.0)
        super().__init__(
            ServerScoringPolicy,
            self._sources[0].env if self._sources else None,
            learning_rate,
            policy_kwargs=(sizes_of(start) if start else {"width": 32}) | (policy_kwargs or {}),
            stats_window_size=stats_window_size,
            tensorboard_log=tensorboard_log,
            verbose=verbose,
            device="cpu" if device == "auto" else device,  # The rollouts run on the processor anyway.
            support_multi_env=True,
            seed=seed,
            supported_action_spaces=(spaces.Discrete,),
        )
        self.spread = check_number("spread", spread, 0, 10)
        self.trust = check_number("trust", trust, 0)
        if _init_setup_model:
            self._setup_model()
            if start is not None:
                import_weights(self.policy, start)

    def learn(
        self,
        total_timesteps: int,
        callback: MaybeCallback = None,
        log_interval: int | None = 100,
        tb_log_name: str = "RolloutPolicyIteration",
        reset_num_timesteps: bool = True,
        progress_bar: bool = False,
    ) -> Self:
        """Train, and return the model.

        Args:
            total_timesteps: the requests to play. Updates are whole, so training goes a little past that.
            callback: as for SB3's algorithms.
            log_interval: the updates between two writes of the log, or None for none.
            tb_log_name: the run's name in TensorBoard.
            reset_num_timesteps: whether to count timesteps from 0 again.
            progress_bar: whether to show one.
        """
        if not self._sources:
            raise InputError("Training needs an environment. Pass one to load() or to set_env().")
        if any(untrained(source.view) != view_of(self.policy) for source in self._sources):
            raise InputError(
                "Every environment must have the features and the shortlist that the policy was built for."
            )
        self._begin_learning(total_timesteps, tb_log_name, reset_num_timesteps)
        total_timesteps = self._total_timesteps  # as callbacks expect it in their locals
        # A call from Python takes longer than a timestep, so steps are reported only if somebody listens.
        is_heard = bool(callback)
        callback = self._init_callback(callback)
        if progress_bar:
            callback = self._init_callback([callback, _ProgressBar()])
        callback.on_training_start(locals(), globals())
        unreported: deque[tuple[int, dict[str, Any]]] = deque()
        while self.num_timesteps < total_timesteps:
            self._update_current_progress_remaining(self.num_timesteps, total_timesteps)
            callback.on_rollout_start()
            update = self._next_update()
            lesson = update.find_gradient()
            self.logger.record_mean("train/regret_loss", lesson.regret_loss)
            self.logger.record_mean("train/forecast_loss", lesson.forecast_loss)
            unreported.extend(self._log_episodes(lesson.source, lesson.batch))
            if not self._count_steps(lesson.batch.timesteps, unreported, callback if is_heard else None):
                break
            callback.on_rollout_end()
            update.apply(lesson)
            self._n_updates += 1
            if log_interval and (self._n_updates % log_interval == 0 or self.num_timesteps >= total_timesteps):
                self.dump_logs()
        callback.on_training_end()
        return self

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        """The action for `observation`, and `state` as it was: the policy has no memory, and ignores `episode_start`.

        `deterministic` is true by default, since the greedy policy is the one that was trained.
        """
        return super().predict(observation, state, episode_start, deterministic)

    @classmethod
    def load(cls, path: Any, env: Any = None, *args: Any, **kwargs: Any) -> Self:
        """The model that was saved in `path`, to be trained further in `env`. SOAP's statistics start afresh.

        As with SB3's, this can run code in the file.
        """
        model = super().load(path, None, *args, **kwargs)
        if env is not None:
            model.set_env(env)
        return model

    def set_env(self, env: Any, force_reset: bool = True) -> None:
        sources = sources_of(env, self.branch_up_to)
        self.n_envs = getattr(sources[0].env, "num_envs", 1)
        super().set_env(sources[0].env, force_reset)
        self._sources = sources

    def set_random_seed(self, seed: int | None = None) -> None:
        """Use `seed` for the choice of instances, the branches and the noise, besides all that SB3 seeds."""
        super().set_random_seed(seed)
        if seed is not None:
            # A loaded model must not meet the episodes again that it began with.
            self._rng = np.random.default_rng([seed, self.num_timesteps])

    def dump_logs(self) -> None:
        seconds = max(time.time_ns() - self.start_time, 1) / 1e9
        if episodes := self.ep_info_buffer:
            self.logger.record("rollout/ep_rew_mean", statistics.fmean(each["r"] for each in episodes))
            self.logger.record("rollout/ep_len_mean", statistics.fmean(each["l"] for each in episodes))
        self.logger.record("time/fps", int((self.num_timesteps - self._num_timesteps_at_start) / seconds))
        self.logger.record("time/total_timesteps", self.num_timesteps, exclude="tensorboard")
        self.logger.record("train/n_updates", self._n_updates, exclude="tensorboard")
        self.logger.dump(self.num_timesteps)

    @property
    def simulator_seconds(self) -> float:
        """An estimate of the time that the rollouts have spent outside the network."""
        return sum(source.prober.simulator_seconds for source in self._sources)

    def _setup_model(self) -> None:
        self._setup_lr_schedule()
        self._rng = np.random.default_rng()
        self.set_random_seed(self.seed)
        self.policy = ServerScoringPolicy(
            self.observation_space, self.action_space, self.lr_schedule, **self.policy_kwargs
        ).to(self.device)
        self._optimizer: Any = None

    def _excluded_save_params(self) -> list[str]:
        return [*super()._excluded_save_params(), "_sources", "_optimizer", "_rng"]

    def _begin_learning(self, timesteps: int, log_name: str, afresh: bool) -> None:
        """What SB3's `_setup_learn` does, but for resetting the environment."""
        if afresh:
            self.num_timesteps = 0
        if afresh or self.ep_info_buffer is None:
            self.ep_info_buffer = deque(maxlen=self._stats_window_size)
            self.ep_success_buffer = deque(maxlen=self._stats_window_size)
        self._num_timesteps_at_start = self.num_timesteps
        self._total_timesteps = self.num_timesteps + timesteps
        self.start_time = time.time_ns()
        if not self._custom_logger:
            self._logger = configure_logger(self.verbose, self.tensorboard_log, log_name, afresh)

    def _log_episodes(self, source: Source, batch: Batch) -> list[tuple[int, dict[str, Any]]]:
        """Do what a `Monitor` would. Returns the timestep at which each episode ended, with its `info`."""
        seconds = round((time.time_ns() - self.start_time) / 1e9, 6)
        ends = []
        for episode in batch.episodes:
            row = {"r": episode.reward, "l": episode.length, "t": seconds}
            self._update_info_buffer([{"episode": row}])
            for file in source.monitor_files:
                file.write_row(row)
            ends.append((self.num_timesteps + episode.end, {"episode": row}))
        return ends

    def _count_steps(self, count: int, ends: deque[tuple[int, dict[str, Any]]], listener: BaseCallback | None) -> bool:
        """Add `count` timesteps, and report them with the episodes that they end. Returns whether training goes on."""
        stop = self.num_timesteps + count
        if listener is None:
            ends.clear()
            self.num_timesteps = stop
            return True
        first = (self.num_timesteps // self.n_envs + 1) * self.n_envs
        ended = self.n_envs  # so that the first step sets the locals
        for timestep in range(first, stop + 1, self.n_envs):
            if ended or (ends and ends[0][0] <= timestep):
                infos = []
                while ends and ends[0][0] <= timestep:
                    infos.append(ends.popleft()[1])
                ended = len(infos)
                infos += [{} for _ in range(self.n_envs - ended)]
                listener.update_locals({"dones": np.arange(self.n_envs) < ended, "infos": infos})
            self.num_timesteps = timestep
            if not listener.on_step():
                return False
        self.num_timesteps = stop
        return True

    def _next_update(self) -> Update:
        """With the present attributes, which a callback or a schedule may have changed."""
        if self._optimizer is None:
            self._optimizer = self._new_optimizer()
        self._update_learning_rate(self._optimizer)
        return Update(self.policy, self._sources, self._optimizer, self._rng, self.spread, self.trust)

    def _new_optimizer(self) -> torch.optim.Optimizer:
        if "optimizer_class" in self.policy_kwargs:
            return self.policy.optimizer
        settings = self.policy_kwargs.get("optimizer_kwargs") or {}
        return new_optimizer(self.policy.mlp_extractor.actor.parameters(), **settings)


class _ProgressBar(BaseCallback):
    """SB3's own needs tqdm, and a call for every timestep."""

    def _on_training_start(self) -> None:
        from rich.progress import Progress

        self._bar = Progress()
        self._task = self._bar.add_task("Training", total=self.model._total_timesteps)
        self._bar.start()

    def _on_step(self) -> bool:
        return True

    def _on_rollout_end(self) -> None:
        self._bar.update(self._task, completed=self.model.num_timesteps)

    def _on_training_end(self) -> None:
        self._bar.stop()


def _starting_weights(policy: Any, sources: Sequence[Source], width: int | None) -> Weights | None:
    if policy in (ServerScoringPolicy, "ServerScoringPolicy"):
        return None
    if type(policy) is ServerScoringPolicy and policy.reads_plain_rows:
        return export_weights(policy)
    is_name = isinstance(policy, str | os.PathLike) and policy != "MlpPolicy"
    columns = sources[0].view.features.names if sources else ()
    if not is_name or (weights := weights_for(policy, columns, width)).architecture != "scoring":
        raise InputError("RolloutPolicyIteration trains the scoring network, ServerScoringPolicy, and no other.")
    return weights.for_fleets(source.prober.fleet for source in sources)
