"""Decentralized execution: a policy is played so that each agent knows only its own observations.

The rows that a policy is shown as one copy come from different episodes, so pooling them tells it nothing.
That keeps an honest policy from leaning on more. It is no sandbox: the policy runs in this process.
"""

import functools
import hashlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from eisim_agents.algorithms import RunPolicy
from eisim_agents.episodes import Player, Round
from eisim_env.core.actions import Checked
from eisim_env.core.batch import Due, in_rows
from eisim_env.core.game import Translation
from eisim_env.core.policies import BatchPolicy, Memoryless
from eisim_env.core.spaces import as_box, choices_of, numbers_of
from eisim_env.envs.catalogue import game_named
from eisim_env.envs.policy import Policy, as_policy, for_batch, one_for_each, plays_batches
from eisim_env.envs.policy_copies import copier_of, probe_rows
from eisim_env.envs.pricing.derived import CommonPriceGame, pooled
from eisim_env.errors import InputError
from eisim_env.scenario import load_scenario
from eisim_env.settings import as_checked

_ALONE = "the benchmark shows an agent no more than its own observation"
_SAME_IN_EVERY_EPISODE = {
    *("agents", "feature_names", "observation_space", "action_space", "max_cycles", "checked_actions"),
    *("name", "scenario", "decision", "plan", "fixed_keys", "translated_keys", "default_options", "words"),
    *("price_scale", "typical_price", "action_for_price", "price_for_action", "constant_actions"),
}


class HiddenError(InputError, AttributeError):
    """`hasattr` says no, and anything else gets the reason."""


class _Shown:
    """What the policy is being shown, by copy and agent."""

    def __init__(self, game: Any, copies: int) -> None:
        shape = (copies, len(game.agents))
        self.steps, self.rows = 0, np.zeros((*shape, *as_box(game.observation_space).shape), np.float32)
        self.masks = np.ones((*shape, sum(choices_of(game.action_space))), bool)


class LocalView:
    """Given to `attach` in place of the game: what is the same in every episode, and one copy's rows."""

    steps_together = True

    def __init__(self, game: Any, shown: _Shown, copy: int) -> None:
        self._game, self._shown, self._copy = game, shown, copy

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        """A trained policy checks that it is for this kind of game."""
        return type(self._game)

    @property
    def steps(self) -> int:
        return self._shown.steps

    def action_masks(self) -> np.ndarray:
        return np.asarray(self._shown.masks[self._copy])

    def feature(self, name: str) -> np.ndarray:
        if name not in self.feature_names:
            raise HiddenError(f"policy: it asks for the feature '{name}', but {_ALONE}")
        return self._shown.rows[self._copy, :, self.feature_names.index(name)].astype(float)

    def translation(self, meaning: Mapping[str, Any]) -> Translation:
        translation: Translation = self._game.translation(meaning)
        if translation.reads_the_game:
            raise InputError(
                "policy: it was trained on another range of prices; train on the task's scenario"
            )
        return translation

    def __getattr__(self, name: str) -> Any:
        if name not in _SAME_IN_EVERY_EPISODE:
            raise HiddenError(f"policy: it asks the game for '{name}', but {_ALONE}")
        return getattr(self._game, name)


class _OnViews:
    """A policy that plays so many copies through their `LocalView`."""

    def __init__(self, copier: Callable[[], Any], game: Any, seeds: Sequence[int]) -> None:
        self._game, self._shown, self._labels = game, _Shown(game, len(seeds)), game.agents * len(seeds)
        views: list[Any] = [LocalView(game, self._shown, copy) for copy in range(len(seeds))]
        is_batched = plays_batches(own := copier(), views[0])
        self._player = for_batch(own, views) if is_batched else one_for_each([copier() for _ in views], views)
        for copy, seed in enumerate(seeds):
            self._player.reset(copy, seed)

    def act(self, rows: np.ndarray, masks: np.ndarray | bool = True) -> np.ndarray:
        game, shown = self._game, self._shown
        shown.rows, shown.masks[:] = rows, masks
        actions = self._player.act(rows)
        shown.steps += 1
        if isinstance(actions, Checked):
            return np.asarray(actions)
        actions = game.checked_actions(in_rows(game.action_space, actions, rows.shape[:2]), self._labels)
        return actions.reshape(rows.shape[:2] + actions.shape[1:])


class _Shuffled:
    """A `BatchPolicy` for episodes that step together. A row keeps its seat, unless indices are hidden."""

    def __init__(self, copier: Any, game: Any, hides_indices: bool, key: int, table: Round) -> None:
        rng, places = np.random.default_rng([key, table.episodes.start]), np.arange(table.seats.size)
        places = rng.permutation(places) if hides_indices else places
        self._order = rng.permuted(places.reshape(table.seats.shape), axis=0)
        self._back = self._order.argsort(axis=None).reshape(table.seats.shape)
        self._policy = _OnViews(copier, game, rng.integers(2**32, size=len(table.games)).tolist())
        self._batch, self._group = table.games[0].in_batch()[0], table.games[0].decision.name
        self._levels = game.price_scale if game.action_space != table.games[0].action_space else None

    def reset(self, env: int, seed: int | None) -> None:
        """An episode's own seed would tell which episode it is."""

    def act(self, observations: np.ndarray, due: Due = None) -> np.ndarray:
        has_masks = self._batch.groups[self._group].has_masks
        masks = _moved(self._batch.read(self._group, "masks"), self._order) if has_masks else True
        actions = _moved(self._policy.act(_moved(observations, self._order), masks), self._back)
        return np.asarray(self._levels.position_of(actions)) if self._levels else actions.view(Checked)


def _moved(rows: np.ndarray, order: np.ndarray) -> np.ndarray:
    return rows.reshape(-1, *rows.shape[2:]).take(order, axis=0)


def decentralized(
    policy: Any, game: Any, price_levels: int | None = None, hides_indices: bool = False
) -> Player:
    """Refuses what cannot be played so in that game. `price_levels` are for a policy that returns levels."""
    if isinstance(policy, RunPolicy) and game_named(policy.run["env"]) is CommonPriceGame:
        return functools.partial(
            _at_one_price, as_policy(policy, common := CommonPriceGame(game.scenario)), common
        )
    if price_levels and (isinstance(policy, RunPolicy | float) or hasattr(policy, "num_timesteps")):
        raise InputError("price_levels: a run, a model or a price knows its own; leave it out")
    if price_levels:  # the market keeps continuous prices, which rivals need
        game = game.rebuilt_on(as_checked(load_scenario(game.scenario, price_levels=price_levels)))
    made_up = probe_rows(as_box(game.observation_space)).astype(np.float32)
    is_object = isinstance(policy, Policy)
    copier = copier_of(policy, functools.partial(_begin, game), made_up) if is_object else lambda: policy
    alone, again, in_company = (_probe(copier, game, made_up, others) for others in (0, 0, 1))
    if np.array_equal(alone, again) and not np.allclose(alone, in_company, atol=1e-4):
        raise InputError(
            f"policy: an agent's action depends on the other agents' rows, and {_ALONE}. Agents can tell "
            "each other things only through the messages in their actions, on a task that has them"
        )
    # So the shuffle and the seeds repeat for one policy, but nothing leads from them to an episode.
    key = int.from_bytes(hashlib.sha256(alone.tobytes()).digest())
    return functools.partial(_Shuffled, copier, game, hides_indices, key)


def _begin(game: Any, policy: Any) -> Callable[[np.ndarray], np.ndarray]:
    player = _OnViews(lambda: policy, game, [0])
    return lambda row: player.act(np.tile(row, (1, len(game.agents), 1)))


def _probe(copier: Any, game: Any, made_up: np.ndarray, others: int) -> np.ndarray:
    """The first agent's actions, while the other rows are like its own or, with `others`, unlike."""
    player, actions = _OnViews(copier, game, [0, 1]), []
    for step, row in enumerate(made_up):
        rows = np.tile(made_up[step - others], (2, len(game.agents), 1))
        rows[0, 0] = row
        actions.append(numbers_of(player.act(rows))[0, 0])
    return np.array(actions)


def _at_one_price(policy: Any, game: CommonPriceGame, table: Round) -> BatchPolicy:
    """Such a run is central by design."""
    player = policy.on_batch([game] * len(table.games))
    return Memoryless(lambda seen: player.act(pooled(seen)).repeat(seen.shape[1], axis=1))
