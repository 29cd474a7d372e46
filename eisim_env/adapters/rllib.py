"""RLlib's new API stack. Importing this imports Ray: see `eisim_env.adapters.safe_ray`."""

from collections.abc import Mapping
from typing import Any

import gymnasium

from eisim_env.adapters.extras import needs_extra
from eisim_env.envs.catalogue import parallel_env
from eisim_env.envs.parallel import ByAgent

with needs_extra("rllib"):
    from ray.rllib.env.multi_agent_env import MultiAgentEnv

__all__ = ["GameEnv"]


class GameEnv(MultiAgentEnv):
    """Any game as RLlib's `MultiAgentEnv`.

    Unlike RLlib's own PettingZoo wrapper, it keeps the agents' order, `state()` and `render()`.

    Args:
        config: RLlib's `env_config`: the keywords of `eisim_env.parallel_env`, with the source as `scenario`.
    """

    def __init__(self, config: Mapping[str, Any] | None = None) -> None:
        self.env = env = parallel_env(**(config or {}))
        self.possible_agents, self.agents = list(env.possible_agents), list(env.possible_agents)
        self.observation_spaces, self.action_spaces = env.observation_spaces, env.action_spaces
        self.observation_space = gymnasium.spaces.Dict(list(env.observation_spaces.items()))
        self.action_space = gymnasium.spaces.Dict(list(env.action_spaces.items()))
        self.state_space = env.state_space
        self.metadata, self.render_mode = dict(env.metadata), env.render_mode
        super().__init__()

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[ByAgent, ByAgent]:
        first = self.env.reset(seed, options)
        super().reset(seed=None if seed is None else int(seed))
        self.agents = list(self.env.agents)
        return self._of_due(*first)

    def step(self, action_dict: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        self.agents = list(self.env.agents)  # RLlib wants an agent listed for the step in which it ends
        observations, rewards, terminations, truncations, infos = self.env.step(action_dict)
        have_all_ended = all(terminations.values())
        terminations["__all__"] = have_all_ended
        truncations["__all__"] = not (self.env.agents or have_all_ended)
        ended = [agent for agent in observations if agent not in self.env.agents]
        observations, infos = self._of_due(observations, infos, ended)
        return (
            observations,
            {agent: rewards[agent] for agent in observations},
            terminations,
            truncations,
            infos,
        )

    @staticmethod
    def _of_due(observations: ByAgent, infos: ByAgent, ended: Any = ()) -> tuple[ByAgent, ByAgent]:
        """RLlib asks for the actions of the agents whose observations it gets."""
        due = [agent for agent in observations if infos[agent].get("is_due", True) or agent in ended]
        return {agent: observations[agent] for agent in due}, {agent: infos[agent] for agent in due}

    def state(self) -> Any:
        return self.env.state()

    def summary(self) -> dict[str, Any]:
        return self.env.summary()

    def render(self) -> Any:
        return self.env.render()

    def close(self) -> None:
        self.env.close()
