"""The models of TorchRL, BenchMARL and RLlib as batched functions.

A model takes its most likely action, except in a game that needs chance, where it draws one.
"""

import contextlib
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from eisim_env.core.spaces import FlatActions, action_dtype
from eisim_env.errors import InputError


def group_key(agents: Sequence[str]) -> str:
    """Under which TorchRL has those agents."""
    key = re.sub(r"_\d+$", "", agents[0])
    return "devices" if key == "device" else key  # specs reserve `device`


def needs_chance(game: Any) -> bool:
    return bool(game.default_options.get("stochastic"))


@contextlib.contextmanager
def seeded_inference(rng: np.random.Generator) -> Iterator[None]:
    import torch

    with torch.no_grad(), torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(int(rng.integers(2**63)))
        yield


class TorchRlModel:
    """A `TensorDictModule` with the keys of our adapter, or BenchMARL's `Experiment`."""

    def __init__(self, source: Any, game: Any) -> None:
        module, key = getattr(source, "policy", source), group_key(game.agents)
        groups = [name[0] for name in map(_as_tuple, module.out_keys) if name[1:] == ("action",)]
        if len(groups) == 1:  # among rivals, a seller is trained under another name
            (key,) = groups
        elif key in groups:
            module = module.select_subsequence(out_keys=[(key, "action")])
        else:
            raise InputError(f"policy: this module of TorchRL must write {(key, 'action')}")
        remembered = {_as_tuple(name)[1:] for name in module.out_keys if _as_tuple(name)[0] == "next"}
        known = {(key, "observation"), (key, "action_mask"), ("is_init",), *remembered}
        known |= {name for each in module.modules() for name in getattr(each, "rnn_keys", ())}
        for name in (name for name in module.in_keys if _as_tuple(name) not in known):
            raise InputError(
                f"policy: this module of TorchRL reads {name}, and gets only observations and masks"
            )
        self._module, self._key, self._space = module, key, game.action_space
        self._draws = needs_chance(game)
        self._networks = [each for each in module.modules() if hasattr(each, "n_agents")]

    def __call__(self, observations: np.ndarray, state: Any, masks: Any, rng: np.random.Generator) -> Any:
        """Its networks take as many agents as in training. Among another number, each row is a copy."""
        copies, agents = observations.shape[:2]
        if not (others := [each for each in self._networks if each.n_agents != agents]):
            return self._act(observations, state, masks, rng)
        count = others[0].n_agents
        if count > 1 and not all(getattr(each, "share_params", True) for each in others):
            raise InputError(f"policy: it has a network for each of {count} agents, and here are {agents}")
        seen, allowed = (
            rows if rows is None else rows.reshape(-1, 1, *rows.shape[2:]).repeat(count, 1)
            for rows in (observations, masks)
        )
        actions, state = self._act(seen, state, allowed, rng)
        return actions[:, 0].reshape(copies, agents, *actions.shape[2:]), state

    def _act(self, observations: Any, state: Any, masks: Any, rng: np.random.Generator) -> Any:
        import torch
        from tensordict import TensorDict
        from torchrl.envs.utils import ExplorationType, set_exploration_type

        shape, seen = observations.shape[:2], {"observation": torch.tensor(observations, dtype=torch.float32)}
        if masks is not None:
            seen["action_mask"] = torch.tensor(masks)
        first = torch.full((shape[0], 1), state is None)
        data = TensorDict({self._key: TensorDict(seen, shape), "is_init": first}, shape[:1])
        data.update(self._blank_memory(shape) if state is None else state)
        mode = ExplorationType.RANDOM if self._draws else ExplorationType.DETERMINISTIC
        with seeded_inference(rng), set_exploration_type(mode):
            data = self._module(data.to(next(self._module.parameters(), first).device))
        actions = data[self._key, "action"].cpu().numpy()
        flat = FlatActions(self._space, scores=actions.dtype.kind == "f")
        return flat.actions(actions, masks if flat.has_scores else None), data.get("next", None)

    def _blank_memory(self, shape: tuple[int, ...]) -> dict[Any, Any]:
        """TorchRL's own recurrent modules need none. BenchMARL's would take its absence for training."""
        import torch

        return {
            name: torch.zeros(*shape, each.n_layers, each.hidden_size)
            for each in self._module.modules()
            for name in getattr(each, "rnn_keys", ())
            if name != "is_init"
        }


class RllibModel:
    """An `RLModule` for all agents, or an `Algorithm`, whose mapping says which module plays each agent."""

    def __init__(self, source: Any, game: Any) -> None:
        self._seats: dict[Any, list[int]] = {}
        for seat, agent in enumerate(game.agents):
            self._seats.setdefault(_module_of(source, agent), []).append(seat)
        self._flat, self._draws = FlatActions(game.action_space), needs_chance(game)
        self._is_normalized = getattr(getattr(source, "config", None), "normalize_actions", True)

    def __call__(self, observations: np.ndarray, state: Any, rng: np.random.Generator) -> Any:
        space, memories = self._flat.space, []
        actions = np.zeros(observations.shape[:2], action_dtype(space))
        for place, (module, seats) in enumerate(self._seats.items()):
            rows = observations[:, seats].reshape(-1, *observations.shape[2:])
            with seeded_inference(rng):
                chosen, memory = self._forward(module, rows, state and state[place])
            if isinstance(space, Box) and self._is_normalized:
                chosen = space.low + (space.high - space.low) * (chosen.clip(-1, 1) + 1) / 2
            actions[:, seats] = chosen.reshape(actions[:, seats].shape)
            memories.append(memory)
        return self._flat.actions(actions), memories if any(memories) else None

    def _forward(self, module: Any, rows: np.ndarray, memory: Any) -> tuple[np.ndarray, Any]:
        import torch

        batch: dict[str, Any] = {"obs": torch.tensor(rows, dtype=torch.float32)}
        if module.is_stateful():
            blank = module.get_initial_state().items()
            memory = memory or {
                name: torch.as_tensor(each).expand(len(rows), *each.shape) for name, each in blank
            }
            batch = {"obs": batch["obs"][:, None], "state_in": memory}
        outputs = module.forward_inference(batch)
        if (actions := outputs.get("actions")) is None:
            odds = module.get_inference_action_dist_cls().from_logits(outputs["action_dist_inputs"])
            actions = (odds if self._draws else odds.to_deterministic()).sample()
        if isinstance(actions, dict):  # its parts are in the order of the space's
            actions = torch.cat([each.reshape(len(rows), -1) for each in actions.values()], -1)
        return actions.cpu().numpy(), outputs.get("state_out")


def _module_of(source: Any, agent: str) -> Any:
    if not hasattr(source, "get_module"):
        return source
    config = source.config
    return (
        source.get_module(config.policy_mapping_fn(agent, None))
        if config.is_multi_agent
        else source.get_module()
    )


def _as_tuple(key: Any) -> tuple[str, ...]:
    return (key,) if isinstance(key, str) else tuple(key)
