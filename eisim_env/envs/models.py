"""Playing a Stable-Baselines3 model as it was trained: with its wrappers, its memory and its masks."""

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import Space
from gymnasium.spaces import Box, Discrete

from eisim_env.core.batch import Due
from eisim_env.core.game import Game
from eisim_env.core.policies import BatchPolicy
from eisim_env.core.spaces import as_box, choices_of, flattened, joint_space, side_by_side
from eisim_env.envs.meaning import label_of, mismatch
from eisim_env.envs.model_wrappers import OWN_POLICY, Wrapping, wrapping_of
from eisim_env.envs.torch_models import needs_chance, seeded_inference
from eisim_env.errors import InputError

_STREAM = 0x5B3  # keeps these random numbers apart from the simulator's under the same seed
_WITH_ITS_ENV = "load it with the environment that it was trained on, as in PPO.load(path, env=env)"


class ModelPolicy:
    """A model of one agent acts on each row, with a memory for each. A joint model takes all rows as one."""

    def __init__(self, model: Any, game: Game) -> None:
        self._model, self._game, self._name = model, game, type(model).__name__
        self._wrapping = wrapping = wrapping_of(model, as_box(game.observation_space))
        meaning = label_of(wrapping.action_space)
        problem = mismatch(game, meaning, "the model")
        self._translation = game.translation(meaning)
        joint = joint_space(self._translation.action_space, len(game.agents))
        self._is_joint = len(game.agents) > 1 and _is_like(wrapping.action_space, joint)
        self._check_observations(wrapping, problem)
        self._check_actions(wrapping.action_space)
        if problem:
            raise InputError(
                f"{self._name}: {problem}; play it with that value, or train one for this scenario"
            )
        takes = inspect.signature(getattr(type(model), "predict", model.predict)).parameters
        self._takes_masks, self._takes_state = "action_masks" in takes, "episode_start" in takes
        self.reset(None)

    def on_batch(self, games: Sequence[Game]) -> BatchPolicy | None:
        """A model of one agent takes all copies' rows in one call. With a memory, they must step together."""
        remembers = hasattr(getattr(self._model, "policy", None), "lstm_actor") or self._wrapping.remembers
        remembers &= not getattr(games[0], "steps_together", False)
        if (
            self._is_joint
            or self._translation.reads_the_game
            or remembers
            or not hasattr(self._model, "num_timesteps")
        ):
            return None
        return _AllRows(ModelPolicy(self._model, games[0]), games)

    def reset(self, seed: int | None) -> None:
        self._state: Any = None
        self._rng = np.random.default_rng(None if seed is None else [seed, _STREAM])
        self._wrapping.forget()

    def act(self, observations: np.ndarray) -> np.ndarray:
        count = len(self._game.agents) if isinstance(observations, dict) else len(observations)
        return self.act_on(flattened(self._game.observation_space, observations, (count,)), [self._game])

    def act_on(self, rows: np.ndarray, games: Sequence[Game]) -> np.ndarray:
        """Those games' flat observations, one after another."""
        count, rows = len(rows), self._translation.observations(rows)
        rows = self._wrapping.observations(rows.reshape(1, -1) if self._is_joint else rows)
        extras: dict[str, Any] = {}
        if self._takes_state:
            extras |= {"state": self._state, "episode_start": np.full(len(rows), self._state is None)}
        if self._takes_masks and choices_of(self._game.action_space):
            extras["action_masks"] = np.reshape([game.action_masks() for game in games], (len(rows), -1))
        actions, self._state = self._predict(rows, extras)
        actions = np.reshape(self._wrapping.actions(actions), (count, -1))
        return self._translation.actions(actions[:, 0] if actions.shape[1] == 1 else actions)

    def _predict(self, rows: np.ndarray, extras: dict[str, Any]) -> Any:
        """In a game that needs chance, the model draws its actions, from the episode's seed."""
        if not needs_chance(self._game):
            return self._model.predict(rows, deterministic=True, **extras)
        with seeded_inference(self._rng):
            return self._model.predict(rows, deterministic=False, **extras)

    def _check_observations(self, wrapping: Wrapping, problem: str | None) -> None:
        game, space = self._game, wrapping.observation_space
        row = as_box(game.observation_space)
        width = row.shape[0] * (len(game.agents) if self._is_joint else 1)
        if space is not None and space.shape != (width,):
            way_out = "train one for this scenario, or play it where it was trained"
            if not (wrapping.is_known or problem):
                way_out += f"; if it was trained under wrappers, {_WITH_ITS_ENV}"
            raise InputError(
                f"{self._name}: it was trained on observations of shape {space.shape}, and those of "
                f"{game.scenario.name} have {(width,)}{f' ({problem})' if problem else ''}; {way_out}"
            )
        own = side_by_side(row, width // row.shape[0])
        if not (space is None or wrapping.is_known or problem or _is_like(space, own)):
            raise InputError(
                f"{self._name}: its observations have other bounds than the game's, so it was trained under "
                f"a wrapper such as NormalizeObservation, which was not saved with it; {OWN_POLICY}"
            )

    def _check_actions(self, space: Space[Any] | None) -> None:
        wanted = self._translation.action_space
        if space is None or self._is_joint or _is_like(space, wanted):
            return
        way_out = OWN_POLICY if self._wrapping.is_known else f"{_WITH_ITS_ENV}, or {OWN_POLICY}"
        if "price_levels" in self._game.translated_keys and isinstance(space, Discrete):
            way_out = f"if they are evenly spaced prices, set price_levels={space.n}; else {way_out}"
        raise InputError(f"{self._name}: its actions are {space}, and this game's are {wanted}; {way_out}")


class _AllRows:
    def __init__(self, policy: ModelPolicy, games: Sequence[Game]) -> None:
        self._policy, self._games = policy, games

    def reset(self, env: int, seed: int | None) -> None:
        if env == 0:
            self._policy.reset(seed)

    def act(self, observations: np.ndarray, due: Due = None) -> np.ndarray:
        actions = self._policy.act_on(observations.reshape(-1, *observations.shape[2:]), self._games)
        return actions.reshape(observations.shape[:2] + actions.shape[1:])


def _is_like(space: Space[Any] | None, other: Space[Any]) -> bool:
    """Equal, but for the type of its numbers."""
    if isinstance(space, Box) and isinstance(other, Box):
        return space.shape == other.shape and np.allclose([space.low, space.high], [other.low, other.high])
    return space == other
