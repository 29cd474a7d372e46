"""TorchRL. Importing it also imports Ray, where that is installed, but does not start it."""

from typing import Any

import numpy as np
import torch
from gymnasium import Space
from gymnasium.spaces import Box, Discrete, MultiBinary

from eisim_env.adapters.extras import needs_extra
from eisim_env.core.batch import Batch
from eisim_env.core.spaces import FlatActions, choices_of, end_to_end
from eisim_env.envs.batch import make_batch
from eisim_env.envs.torch_models import group_key

with needs_extra("torchrl"):
    from tensordict import TensorDict
    from torchrl.data import Binary, Bounded, Categorical, Composite, MultiCategorical, Unbounded
    from torchrl.envs import EnvBase

__all__ = ["make_env"]

_ENDINGS = ("done", "terminated", "truncated")


def make_env(
    source: Any = None,
    seed: int | None = None,
    *,
    markets: int | None = None,
    device: Any = "cpu",
    graph: bool = False,
    scores: bool = False,
    **overrides: Any,
) -> Any:
    """A game as a TorchRL environment, with its agents in groups by name, such as `seller` or `devices`.

    It has the keys of TorchRL's PettingZoo wrapper, and the global state under `state`. A group with discrete
    actions has an `action_mask`. Where agents can end early, a group's `mask` says which are still there, and
    where they are not due in every step, its info `is_due` says when they are.

    Args:
        source: A scenario, as for `eisim_env.parallel_env`.
        seed: Of the first episode. Copy i of a batch gets `seed + i`.
        markets: The batch size. The environment then steps a batch, and needs no `SerialEnv`.
        device: Where its tensors are. The simulation runs on the CPU.
        graph: Whether each group has the key `adjacency`, in which an agent's row marks its neighbours.
        scores: Whether an action of several whole numbers becomes a score for each value of each, of which
            the highest that is allowed wins.
        **overrides: The keywords of `eisim_env.make_batch`.
    """
    own = {
        key: value
        for key, value in overrides.items()
        if markets or key not in ("render_mode", "mask_in_infos")
    }
    batch = make_batch(source, markets or 1, **own)
    return BatchedEnv(batch, seed, device, has_axis=markets is not None, graph=graph, scores=scores)


class BatchedEnv(EnvBase):
    """Its batch size is the number of copies; without `has_axis`, a batch of one has none."""

    def __init__(
        self, batch: Batch, seed: int | None, device: Any, *, has_axis: bool, graph: bool, scores: bool
    ) -> None:
        super().__init__(device=device, batch_size=[len(batch)] * has_axis)
        self.batch, self.max_cycles, self._has_graph = batch, batch.max_cycles, graph
        self._keys = {name: group_key(group.agents) for name, group in batch.groups.items()}
        self.group_map = {self._keys[name]: list(group.agents) for name, group in batch.groups.items()}
        self._flat = {
            name: FlatActions(group.action_space, scores=scores) for name, group in batch.groups.items()
        }
        batch.reset(seed)  # only an episode can name a game's figures
        self._set_seed(seed)
        self._make_specs()

    def render(self, **options: Any) -> np.ndarray:
        """The first copy."""
        return np.asarray(self.batch.games[0].frame())

    def close(self, *, raise_if_closed: bool = True) -> None:
        self.batch.close()
        super().close(raise_if_closed=raise_if_closed)

    def _set_seed(self, seed: int | None) -> None:
        self._seeds = [None if seed is None else seed + env for env in range(len(self.batch))]

    def _reset(self, tensordict: Any = None, **options: Any) -> Any:
        asked, count = None if tensordict is None else tensordict.get("_reset", None), len(self.batch)
        for env in (
            range(count) if asked is None else asked.reshape(count, -1).any(1).nonzero()[:, 0].tolist()
        ):
            self.batch.start_next(env, self._seeds[env])
            self._seeds[env] = None
        return self._packed(with_rewards=False)

    def _step(self, tensordict: Any) -> Any:
        batch, actions = self.batch, {}
        for name, key in self._keys.items():
            flat, rows = self._flat[name], tensordict[key, "action"].detach().cpu().numpy()
            masks = batch.read(name, "masks") if flat.has_scores and batch.groups[name].has_masks else None
            actions[name] = batch.checked_rows(
                name, flat.actions(rows, masks if masks is None or self.batch_size else masks[0])
            )
        batch.move(actions)
        return self._packed(with_rewards=True)

    def _packed(self, *, with_rewards: bool) -> Any:
        batch, parts, all_ended = self.batch, {}, np.ones(len(self.batch), bool)
        for name, group in batch.groups.items():
            terminated = batch.read(name, "terminated")
            all_ended &= terminated.all(axis=1)
            own = self._endings(terminated, batch.is_over[:, np.newaxis])
            own["observation"] = self._tensor(batch.read(name, "observations"))
            shape = (*self.batch_size, len(group.agents))
            infos = batch.figures_of(name) | (
                {} if group.is_always_due else {"is_due": 1.0 * batch.read(name, "is_due")}
            )
            if infos:
                own["info"] = TensorDict({key: self._tensor(each) for key, each in infos.items()}, shape)
            if isinstance(self._flat[name].space, Discrete):
                own["action_mask"] = self._tensor(batch.read(name, "masks"))
            if self._has_graph:
                own["adjacency"] = self._tensor(1.0 * batch.read(name, "adjacency"))
            if group.can_end:
                own["mask"] = self._tensor(~terminated)
            if with_rewards:
                own["reward"] = self._tensor(batch.read(name, "rewards")[..., np.newaxis])
            parts[self._keys[name]] = TensorDict(own, shape)
        state = self._tensor(np.hstack([batch.read(name, "states") for name in batch.groups]))
        whole = {"state": state, **self._endings(all_ended, batch.is_over)}
        return TensorDict(parts | whole, self.batch_size, device=self.device)

    def _endings(self, terminated: Any, truncated: np.ndarray) -> dict[str, Any]:
        flags = np.broadcast_arrays(terminated | truncated, terminated, truncated)
        return {name: self._tensor(each[..., np.newaxis]) for name, each in zip(_ENDINGS, flags, strict=True)}

    def _tensor(self, array: Any) -> torch.Tensor:
        kind = torch.bool if array.dtype == bool else torch.float32
        return torch.tensor(array if self.batch_size else array[0], dtype=kind, device=self.device)

    def _make_specs(self) -> None:
        specs: dict[str, dict[str, Any]] = {"observation": {}, "action": {}, "reward": {}, "done": {}}
        for name, group in self.batch.groups.items():
            shape, actions = (*self.batch_size, len(group.agents)), self._flat[name].space
            seen = {"observation": _spec_of(group.row_space, shape)}
            if names := [*group.figure_names, *["is_due"] * (not group.is_always_due)]:
                seen["info"] = Composite({key: Unbounded(shape) for key in names}, shape=shape)
            if isinstance(actions, Discrete):
                seen["action_mask"] = _flags(*shape, int(actions.n))
            if self._has_graph:
                seen["adjacency"] = Bounded(0, 1, (*shape, len(group.agents)))
            if group.can_end:
                seen["mask"] = _flags(*shape)
            endings = {key: _flags(*shape, 1) for key in _ENDINGS}
            own = (seen, {"action": _spec_of(actions, shape)}, {"reward": Unbounded((*shape, 1))}, endings)
            for kind, members in zip(specs.values(), own, strict=True):
                kind[self._keys[name]] = Composite(members, shape=shape)
        state = end_to_end(group.state_space for group in self.batch.groups.values())
        specs["observation"]["state"] = _spec_of(state, tuple(self.batch_size))
        specs["done"] |= {key: _flags(*self.batch_size, 1) for key in _ENDINGS}
        for role, groups in specs.items():
            setattr(self, f"{role}_spec", Composite(groups, shape=self.batch_size).to(self.device))


def _flags(*shape: int) -> Any:
    return Categorical(2, shape, dtype=torch.bool)


def _spec_of(space: Space[Any], leading: tuple[int, ...]) -> Any:
    shape = (*leading, *(space.shape or ()))
    if isinstance(space, Box):
        low, high = (
            torch.tensor(bound, dtype=torch.float32).expand(shape).clone()
            for bound in (space.low, space.high)
        )
        return Bounded(low, high, shape)
    if isinstance(space, Discrete):
        return Categorical(int(space.n), shape)
    return (
        Binary(shape[-1], shape)
        if isinstance(space, MultiBinary)
        else MultiCategorical(choices_of(space), shape)
    )
