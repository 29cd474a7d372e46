"""A game with JaxMARL's interface, which steps inside `jit`, `vmap` and `scan`.

The simulator stays on the CPU, outside XLA. Under `vmap`, all copies step in one call of a batch.
"""

import functools
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from eisim_env.adapters.extras import needs_extra
from eisim_env.core.batch import Batch
from eisim_env.core.spaces import FlatActions, action_dtype, choices_of, flattened
from eisim_env.envs.catalogue import make_game
from eisim_env.errors import InputError

with needs_extra("jax"):
    import jax
    import jax.numpy as jnp

__all__ = ["JaxEnv", "State"]

_BATCHES_KEPT = 8
"""A trainer resets anew for each evaluation, and JAX never says that it has let a state go."""


class State(NamedTuple):
    """One copy's. It stands for a simulator that has moved on, so only the latest can be stepped.

    Args:
        batch, steps: Which simulator that is, and how far it has come.
        masks: By agent and action, those that are worth taking now.
        world_state: The global state, for centralised critics.
        final_observations: By agent, what the last step led to before any new episode began.
    """

    batch: Any
    steps: Any
    masks: Any
    world_state: Any
    final_observations: Any


class JaxEnv:
    """`reset` and `step` are written for one copy, as in JaxMARL. An episode that ends starts anew at once.

    Args:
        source: A scenario, as for `eisim_env.parallel_env`.
        threads: As for `eisim_env.make_batch`.
        **options: The keywords of `eisim_env.parallel_env`, with one `game`.
    """

    def __init__(self, source: Any = None, *, threads: int | None = None, **options: Any) -> None:
        self._game, self._threads = make_game(source, **options), threads
        (self._name, group), *others = (first := self._game.make_copies(1)).groups.items()
        if others or first.by_group:
            raise InputError("game: JaxMARL's interface has one kind of agent, so give one decision")
        first.reset(0)  # only an episode can name a game's figures
        self._group, self._flat = group, FlatActions(group.action_space)
        self.agents, self.num_agents, self.max_steps = list(group.agents), len(group.agents), first.max_cycles
        self.observation_spaces = dict.fromkeys(self.agents, group.row_space)
        self.action_spaces = dict.fromkeys(self.agents, self._flat.space)
        self._running: dict[int, tuple[Batch, int]] = {}
        self._numbers = itertools.count()

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def world_state_size(self) -> int:
        return int(self._group.state_space.shape[0])

    def reset(self, key: Any) -> tuple[dict[str, Any], State]:
        """The observations by agent, and the state.

        Args:
            key: It seeds this copy's series of episodes.
        """
        seen, state = self._call(self._reset, self._shapes(), jax.random.key_data(key))
        return self._by_agent(seen), state

    def step(self, key: Any, state: State, actions: Mapping[str, Any]) -> tuple[Any, ...]:
        """The observations, the state, the rewards, the dones with `__all__`, and the infos by name.

        Args:
            key: Is ignored, since all chance comes from that of `reset`.
            state: The latest.
            actions: By agent.
        """
        by_agent = jax.ShapeDtypeStruct((self.num_agents,), np.float32)
        ends = jax.ShapeDtypeStruct((self.num_agents,), bool)
        shapes = (*self._shapes(), by_agent, ends, dict.fromkeys(self._group.figure_names, by_agent))
        rows = jnp.stack([actions[agent] for agent in self.agents])
        seen, state, rewards, dones, infos = self._call(self._step, shapes, state.batch, state.steps, rows)
        dones = self._by_agent(dones) | {"__all__": dones.all()}
        return self._by_agent(seen), state, self._by_agent(rewards), dones, infos

    def get_avail_actions(self, state: State) -> dict[str, Any]:
        """The masks by agent.

        Args:
            state: The latest.
        """
        return self._by_agent(state.masks)

    def _by_agent(self, rows: Any) -> dict[str, Any]:
        return {agent: rows[place] for place, agent in enumerate(self.agents)}

    def _shapes(self) -> tuple[Any, State]:
        seen = jax.ShapeDtypeStruct((self.num_agents, *self._group.row_space.shape), np.float32)
        masks = jax.ShapeDtypeStruct((self.num_agents, sum(choices_of(self._flat.space))), bool)
        number, world = (
            jax.ShapeDtypeStruct((), np.int32),
            jax.ShapeDtypeStruct((self.world_state_size(),), np.float32),
        )
        return seen, State(number, number, masks, world, seen)

    def _call(self, function: Callable[..., Any], shapes: Any, *arguments: Any) -> Any:
        """Each step takes the state that the last one gave, which keeps the calls in order."""
        on_host = functools.partial(_on_copies, function, shapes, arguments[0].ndim)
        return jax.pure_callback(on_host, shapes, *arguments, vmap_method="broadcast_all")

    def _reset(self, keys: np.ndarray) -> tuple[np.ndarray, State]:
        batch = self._game.make_copies(len(keys), self._threads)
        batch.reset([int.from_bytes(key.tobytes()) % 2**63 for key in keys])
        return self._seen(next(self._numbers), batch, 0, batch.read(self._name, "observations"))

    def _step(self, numbers: np.ndarray, steps: np.ndarray, actions: np.ndarray) -> tuple[Any, ...]:
        batch, taken = self._running.get(number := int(numbers[0]), (None, None))
        if batch is None or (numbers != number).any() or (steps != taken).any() or len(batch) != len(steps):
            raise InputError("state: step all copies of one reset together, each from its latest state")
        masks = batch.read(self._name, "masks") if self._flat.has_scores else None
        rows = actions.reshape(*batch.shape, *action_dtype(self._flat.space).shape)
        step = batch.step(self._flat.actions(rows, masks))
        final = flattened(self._group.observation_space, step.final_observations, batch.shape)
        dones = step.terminated | step.truncated[:, np.newaxis]
        return *self._seen(number, batch, int(steps[0]) + 1, final), step.rewards, dones, step.figures

    def _seen(self, number: int, batch: Batch, steps: int, final: np.ndarray) -> tuple[np.ndarray, State]:
        self._running.pop(number, None)  # so that the one used last comes last
        self._running[number] = batch, steps
        while len(self._running) > _BATCHES_KEPT:
            self._running.pop(next(iter(self._running)))[0].close()
        masks = batch.action_masks() if choices_of(self._flat.space) else np.zeros((*batch.shape, 0))
        state = State(np.full(len(batch), number), np.full(len(batch), steps), masks, batch.states(), final)
        return batch.read(self._name, "observations"), state


def _on_copies(function: Callable[..., Any], shapes: Any, own_axes: int, *arguments: Any) -> Any:
    """The axes that any `vmap` has added become one of copies, and back."""
    added = arguments[0].shape[: arguments[0].ndim - own_axes]
    results = function(
        *(np.asarray(each).reshape(math.prod(added), *each.shape[len(added) :]) for each in arguments)
    )
    return jax.tree.map(
        lambda shape, each: np.asarray(each, shape.dtype).reshape(added + shape.shape), shapes, results
    )
