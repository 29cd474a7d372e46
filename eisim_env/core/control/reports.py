"""Under `control`, an agent observes the latest reports that have reached it, and how old they are."""

import dataclasses

import numpy as np

from eisim_env.core.batch import ALL, Batch, Field
from eisim_env.core.control.layer import History, Layer, shares, widened
from eisim_env.core.decision_batch import DecisionBatch
from eisim_env.core.sim import OF_ALL, OF_OWN
from eisim_env.core.spaces import choices_of

_AGES = ("report_age", "shared_age")


class _Inbox:
    """One group's. Local columns come with the agent's own reports, and the others with everyone's."""

    def __init__(self, inner: Batch, group: str, is_local: np.ndarray) -> None:
        own, num_envs = inner.groups[group], len(inner)
        shape, flags = (len(own.agents), own.row_space.low.size), sum(choices_of(own.action_space))
        self.is_local = np.append(is_local, np.ones(shape[1] - len(is_local), bool))
        self.blank = np.clip(0, own.row_space.low, own.row_space.high).ravel()
        self.reports, self.rows = History(num_envs, shape), np.zeros((num_envs, *shape), np.float32)
        self.reported_masks = History(num_envs, (shape[0], flags), bool)
        self.masks = np.ones((num_envs, shape[0], flags), bool)
        self.stamps = np.zeros((num_envs, shape[0], 1 if is_local.all() else 2), np.int64)


class Reports(Layer):
    def __init__(self, inner: Batch, engine: DecisionBatch) -> None:
        remote = {name: role for name, role in engine.plan.roles.items() if role.is_remote}
        self._inboxes = {name: _Inbox(inner, name, role.observed.is_local) for name, role in remote.items()}
        changed = {}
        for name, inbox in self._inboxes.items():
            own = widened(inner.groups[name], _AGES[: (ages := inbox.stamps.shape[2])], shares(ages))
            changed[name] = dataclasses.replace(own, figure_names=[*own.figure_names, "report_age_steps"])
        super().__init__(inner, engine, changed)

    def begin(self, env: int, seed: int) -> None:
        for inbox in self._inboxes.values():
            inbox.reports.steps[env] = inbox.reported_masks.steps[env] = 0
            inbox.rows[env], inbox.masks[env], inbox.stamps[env] = inbox.blank, True, -1

    def observe(self, group: str, envs: np.ndarray) -> np.ndarray:
        inbox, agents = self._inboxes[group], np.arange(len(self.groups[group].agents))
        inbox.reports.add(envs, self.flat_rows(group, envs))
        heard = self.engine.heard_by(group)[envs, : len(agents)]
        for part, column in enumerate((OF_OWN, OF_ALL)[: inbox.stamps.shape[2]]):
            rows, is_kept = inbox.reports.at(envs, heard[..., column], agents)
            is_new = is_kept[..., np.newaxis] & (inbox.is_local == (column == OF_OWN))
            inbox.rows[envs] = np.where(is_new, rows, inbox.rows[envs])
            inbox.stamps[envs, :, part] = np.where(is_kept, heard[..., column], inbox.stamps[envs, :, part])
        if self.groups[group].has_masks:
            inbox.reported_masks.add(envs, self.inner_field(group, "masks", envs))
            masks, is_kept = inbox.reported_masks.at(envs, heard[..., OF_OWN], agents)
            inbox.masks[envs] = np.where(is_kept[..., np.newaxis], masks, inbox.masks[envs])
        ages = self._ages(inbox, envs)
        return np.dstack([inbox.rows[envs], np.where(inbox.stamps[envs] < 0, 1, ages / (1 + ages))])

    def read(self, group: str, field: Field, envs: slice = ALL) -> np.ndarray:
        if (inbox := self._inboxes.get(group)) and field == "masks":
            return inbox.masks[envs].copy()
        rows = super().read(group, field, envs)
        return np.dstack([rows, self._ages(inbox, envs)[..., 0]]) if inbox and field == "figures" else rows

    @staticmethod
    def _ages(inbox: _Inbox, envs: np.ndarray | slice) -> np.ndarray:
        return np.asarray(inbox.reports.steps[envs, np.newaxis, np.newaxis] - 1 - inbox.stamps[envs])
