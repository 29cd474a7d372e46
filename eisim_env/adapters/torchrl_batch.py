"""A batch of markets as one TorchRL environment, with the keys of TorchRL's PettingZoo wrapper."""

import re
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box, Discrete

from eisim_env.adapters.extras import needs_extra
from eisim_env.core.game import Game
from eisim_env.envs.batch import Batch

with needs_extra("torchrl"):
    from tensordict import TensorDict
    from torchrl.data import Bounded, Categorical, Composite, Unbounded
    from torchrl.envs import EnvBase

_ENDINGS = ("done", "terminated", "truncated")


def group_of(agent: str) -> str:
    group = re.sub(r"_\d+$", "", agent)
    return "devices" if group == "device" else group  # specs reserve `device`


def can_end(game: Game) -> bool:
    return type(game).terminated is not Game.terminated


class BatchedEnv(EnvBase):
    """Its batch size is the number of markets. After a seed, market i starts from that seed plus i."""

    def __init__(self, batch: Batch, seed: int | None = None, device: Any = "cpu") -> None:
        super().__init__(device=device, batch_size=[len(batch)])
        self.batch, self.max_cycles, self._group = batch, batch.max_cycles, group_of(batch.agents[0])
        self.group_map = {self._group: list(batch.agents)}
        self._is_discrete, self._can_end = isinstance(batch.action_space, Discrete), can_end(batch.games[0])
        self._observations = batch.reset(seed)  # only an episode can name its figures
        self._figures = list(batch.games[0].step_figures())
        self._set_seed(seed)
        self._make_specs()

    def render(self, **options: Any) -> np.ndarray:
        """The first market."""
        return self.batch.games[0].frame()

    def close(self, *, raise_if_closed: bool = True) -> None:
        self.batch.close()
        super().close(raise_if_closed=raise_if_closed)

    def _set_seed(self, seed: int | None) -> None:
        self._seeds = [None if seed is None else seed + market for market in range(len(self.batch))]

    def _reset(self, tensordict: Any = None, **options: Any) -> Any:
        asked = None if tensordict is None else tensordict.get("_reset", None)
        games = self.batch.games
        for market in (
            range(len(games))
            if asked is None
            else asked.reshape(len(games), -1).any(1).nonzero()[:, 0].tolist()
        ):
            self._observations[market], self._seeds[market] = (
                self.batch.restart(market, self._seeds[market]),
                None,
            )
        rows = [game.step_figures() for game in games]
        figures = {name: np.array([row[name] for row in rows]) for name in self._figures}
        ended = np.array([game.terminated() for game in games])
        return self._packed(figures, ended, np.array([game.is_over for game in games]))

    def _step(self, tensordict: Any) -> Any:
        step = self.batch.advance(tensordict[self._group, "action"].detach().cpu().numpy())
        self._observations = step.observations
        result = self._packed(step.figures, step.terminated, step.truncated)
        return result.set((self._group, "reward"), self._tensor(step.rewards[..., None]))

    def _packed(self, figures: dict[str, np.ndarray], terminated: np.ndarray, truncated: np.ndarray) -> Any:
        shape, out_of_time = self.batch.shape, np.broadcast_to(truncated[:, None], self.batch.shape)
        endings = dict(zip(_ENDINGS, (terminated | out_of_time, terminated, out_of_time), strict=True))
        own = {name: self._tensor(flags[..., None]) for name, flags in endings.items()}
        own["observation"] = self._tensor(self._observations)
        if figures:
            own["info"] = TensorDict({name: self._tensor(each) for name, each in figures.items()}, shape)
        if self._is_discrete:
            own["action_mask"] = self._tensor(self.batch.action_masks())
        if self._can_end:
            own["mask"] = self._tensor(~terminated)
        whole = {name: self._tensor(flags.all(axis=1, keepdims=True)) for name, flags in endings.items()}
        parts = {self._group: TensorDict(own, shape), "state": self._tensor(self.batch.states()), **whole}
        return TensorDict(parts, self.batch_size, device=self.device)

    def _tensor(self, array: Any) -> torch.Tensor:
        return torch.tensor(
            array, dtype=torch.bool if array.dtype == bool else torch.float32, device=self.device
        )

    def _make_specs(self) -> None:
        batch, shape, actions = self.batch, self.batch.shape, self.batch.action_space

        def flags(*size: int) -> Any:
            return Categorical(2, size, dtype=torch.bool)

        def nested(own: dict[str, Any], **whole: Any) -> Any:
            return Composite({self._group: Composite(own, shape=shape), **whole}, shape=self.batch_size).to(
                self.device
            )

        seen = {"observation": _bounded(batch.observation_space, shape)}
        if self._figures:
            seen["info"] = Composite({name: Unbounded(shape) for name in self._figures}, shape=shape)
        if isinstance(actions, Discrete):
            seen["action_mask"] = flags(*shape, int(actions.n))
        if self._can_end:
            seen["mask"] = flags(*shape)
        self.observation_spec = nested(seen, state=_bounded(batch.games[0].state_space, shape[:1]))
        action = (
            Categorical(int(actions.n), shape) if isinstance(actions, Discrete) else _bounded(actions, shape)
        )
        self.action_spec, self.reward_spec = (
            nested({"action": action}),
            nested({"reward": Unbounded((*shape, 1))}),
        )
        self.done_spec = nested(
            {name: flags(*shape, 1) for name in _ENDINGS}, **{name: flags(shape[0], 1) for name in _ENDINGS}
        )


def _bounded(space: Box, leading: tuple[int, ...]) -> Any:
    shape = (*leading, *space.shape)
    low, high = (
        torch.tensor(bound, dtype=torch.float32).expand(shape).clone() for bound in (space.low, space.high)
    )
    return Bounded(low, high, shape)
