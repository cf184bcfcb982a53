"""Run a policy on imaginary servers of its own, one request at a time. Policies that wrap others need this."""

from wk_env.envs.live import LiveEpisode
from wk_env.observation.observer import View
from wk_env.problem.policy import Policy, State, check_action


class Shadow:
    """`policy`, started in `state`. It sees the states that it would see alone in an environment."""

    def __init__(self, policy: Policy, state: State, seed: int) -> None:
        self._policy = policy
        self._episode = LiveEpisode(state.base_fleet, state.fleet, state.positions, View.of(), state.time)
        policy.reset(self._episode.state(state.request), seed)

    def serve(self, request: int) -> tuple[int, bool]:
        """Return the server that serves the request, and whether it moved."""
        state = self._episode.state(request)
        action = self._policy.act(state)
        server = state.holder if state.hit else check_action(action, state.fleet.num_servers)
        self._episode.serve(request, server)
        return server, not state.hit
