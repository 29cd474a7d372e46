"""Why the paper's DDPG can fall to price 0 in the centralized market. See docs/validation.md."""

import argparse
import copy
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box
from scipy.spatial import KDTree

import eisim_env
from eisim_agents.batched.learner import BatchedLearner
from eisim_agents.learner import Shape
from eisim_agents.options import resolve_options
from eisim_env import Game
from eisim_experiments.training.loop import one_thread

SCENARIO = eisim_env.load_scenario("paper-20", topology="centralized", devices=2000, minutes=60)
OBSERVATIONS, ACTIONS = Box(0, np.inf, (2,)), Box(-1, 1, (1,))
FREE = 0.001
"""Prices below this count as 0."""
COLLAPSED, CALM = 0.4, 0.005
"""Shares of an episode's slots at price 0. With its noise, an actor at price 0 reaches a half."""
CALM_OBSERVATION = np.float32([0, 0.1])
"""The queue and arrivals that high prices seldom exceed."""


class Simulators:
    """Separate markets, which the batched learner takes for sellers that share nothing."""

    def __init__(self, runs: int) -> None:
        self.games = [eisim_env.parallel_env(SCENARIO).game for _ in range(runs)]
        self.runs, self.max_cycles = runs, SCENARIO.slots

    def reset(self, seed: int) -> np.ndarray:
        return np.concatenate([game.reset(seed + 10_000 * run) for run, game in enumerate(self.games)])

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        steps = [game.step([action]) for game, action in zip(self.games, actions, strict=True)]
        return np.concatenate([s.observations for s in steps]), np.concatenate([s.rewards for s in steps])


def record(seed: int) -> np.ndarray:
    """One population's slots under prices high and low: queue, action, reward and next observation."""
    market = Simulators(1)
    centres = np.repeat([1, 0.5, 0, -0.5, -1, 0.5], market.max_cycles // 6)
    actions = (centres + 0.5 * np.random.default_rng(seed).standard_normal(len(centres))).clip(-1, 1)
    observations, slots = market.reset(seed), []
    for action in actions:
        queue = observations[0, 0]
        observations, rewards = market.step(action[None])
        slots.append([queue, action, rewards[0], *observations[0]])
    return np.array(slots, np.float32)


class Surrogates:
    """Like `Simulators`, but a step draws one of the recorded slots with the most similar queue and price.

    An episode keeps to one population's records, since the few devices that pay high prices differ in each.
    """

    def __init__(self, runs: int, records: np.ndarray) -> None:
        self.runs, self.max_cycles, self._records = runs, SCENARIO.slots, records
        queues = np.linspace(0, np.log1p(records[..., 0].max()), 40)
        prices = np.linspace(np.log(FREE), np.log(1 + FREE), 140)
        self._corner = np.array([queues[0], prices[0]])
        self._spacing = np.array([queues[1], prices[1]]) - self._corner
        grid = np.stack(np.meshgrid(queues, prices, indexing="ij"), axis=-1)
        trees = (KDTree(self._place(slots[:, 0], slots[:, 1])) for slots in records)
        self._nearest = np.stack([tree.query(grid, 6)[1] for tree in trees])

    @staticmethod
    def _place(queues: np.ndarray, actions: np.ndarray) -> np.ndarray:
        return np.stack([np.log1p(queues), np.log((actions + 1) / 2 + FREE)], axis=-1)

    def reset(self, seed: int) -> np.ndarray:
        self._rng = np.random.default_rng(seed)
        self._populations = self._rng.integers(len(self._records), size=self.runs)
        self._observations = np.zeros((self.runs, 2), np.float32)
        return self._observations

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cells = np.rint((self._place(self._observations[:, 0], actions) - self._corner) / self._spacing)
        choices = self._rng.integers(self._nearest.shape[-1], size=self.runs)
        chosen = self._nearest[self._populations, *cells.astype(int).T, choices]
        slots = self._records[self._populations, chosen]
        self._observations = slots[:, 3:]
        return self._observations, slots[:, 2]


class Watched(Game):
    """Counts the slots at price 0, and can hide from the learner how flooded the servers are.

    To the learner it is one market, whose sellers are the runs.
    """

    def __init__(self, markets: Any, hide_floods: bool = False) -> None:
        super().__init__(SCENARIO, max_cycles=markets.max_cycles)
        self._markets, self._hide_floods = markets, hide_floods
        self.agents = [f"run_{number}" for number in range(markets.runs)]
        self.observation_space, self.action_space = OBSERVATIONS, ACTIONS

    def begin(self, seed: int) -> None:
        self.free_slots, self._seen = np.zeros(self._markets.runs), self._markets.reset(seed)

    def advance(self, actions: np.ndarray) -> np.ndarray:
        self.free_slots += (actions + 1) / 2 < FREE
        seen, rewards = self._markets.step(actions.astype(np.float32))
        self._seen = np.minimum(seen, CALM_OBSERVATION) if self._hide_floods else seen
        return rewards

    def observe(self) -> np.ndarray:
        return self._seen


class Training(NamedTuple):
    states: list[dict[str, Any]]
    """The learner after each episode."""
    free_share: np.ndarray
    """[episodes, runs]"""

    def collapsed(self) -> str:
        runs = (self.free_share > COLLAPSED).any(axis=0)
        return f"{runs.sum()} of {len(runs)}"

    def falls(self) -> list[tuple[int, int]]:
        """For each run that collapsed, the last calm episode before it did, and the run."""
        found = []
        for run, shares in enumerate(self.free_share.T):
            if (shares > COLLAPSED).any():
                before = shares[: np.argmax(shares > COLLAPSED)]
                found.append((int(np.flatnonzero(before <= CALM)[-1]), run))
        return found


def new_learner(runs: int, seed: int = 0, **options: Any) -> BatchedLearner:
    return BatchedLearner(
        resolve_options("ddpg", options, paper=True), Shape(runs, OBSERVATIONS, ACTIONS, 0), seed
    )


def train(learner: BatchedLearner, markets: Watched, seeds: range) -> Training:
    states, free_slots = [], []
    for seed in seeds:
        learner.train_round(markets.in_batch()[0], [seed])
        states.append(copy.deepcopy(learner.state()))
        free_slots.append(markets.free_slots)
    return Training(states, np.array(free_slots) / markets.max_cycles)


def joined(training: Training, starts: list[tuple[int, int]], recall: bool) -> dict[str, Any]:
    """One learner's state, whose runs are those of `starts`, each at the end of its own episode.

    With `recall`, the replay also gets back what it held in the last episode of random prices.
    """

    def networks(parts: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
        axes = {"online": 0, "target": 0, "moments": 1}
        pairs = list(zip(parts, starts, strict=True))
        stacked = {
            name: np.stack([part[name].take(run, axis) for part, (_, run) in pairs], axis)
            for name, axis in axes.items()
        }
        return {**stacked, "steps": parts[0]["steps"]}

    def oldest_first(name: str, episode: int, run: int) -> np.ndarray:
        states = [training.states[index] for index in ([3, episode] if recall else [episode])]
        return np.concatenate([np.roll(s["arrays"]["replay"][name][:, run], -s["steps"], 0) for s in states])

    first = training.states[starts[0][0]]
    arrays = [training.states[episode]["arrays"] for episode, _ in starts]
    own = ("observations", "actions", "rewards", "next_observations")
    replay = {name: np.stack([oldest_first(name, *start) for start in starts], 1) for name in own}
    steps = len(replay["actions"])
    replay["states"] = replay["next_states"] = np.empty((steps, 1, 0))
    learned = {
        "actor": networks([part["actor"] for part in arrays]),
        "critics": [networks([part["critics"][0] for part in arrays])],
        "replay": replay,
        "scales": new_learner(len(starts)).state()["arrays"]["scales"],
    }
    return {**first, "steps": steps, "arrays": learned}


class Change(NamedTuple):
    options: dict[str, Any]
    hide_floods: bool = False
    recall: bool = False


CHANGES = {
    "nothing": Change({}),
    "floods are not observed": Change({}, hide_floods=True),
    "noise 0.1": Change({"noise": 0.1}),
    "random prices back in the replay": Change({"replay_size": 10_000}, recall=True),
    "saturation penalty 0.01": Change({"saturation_penalty": 0.01}),
    "frozen Adam": Change({"frozen_adam": True}),
}


def repeat_falls(training: Training, markets: Any, change: Change) -> Training:
    """Three episodes from just before each fall, on other seeds. The markets take the falls in turn."""
    falls = training.falls()
    starts = [falls[run % len(falls)] for run in range(markets.runs)]
    learner = new_learner(markets.runs, **change.options)
    learner.restore(joined(training, starts, change.recall))
    return train(learner, Watched(markets, change.hide_floods), range(1000, 1003))


def on_surrogates(runs: int, episodes: int, populations: int) -> None:
    records = np.stack([record(seed) for seed in range(populations)])
    markets = Watched(Surrogates(runs, records))
    ordinary = train(new_learner(runs), markets, range(episodes))
    print(f"collapsed with ordinary Adam: {ordinary.collapsed()}")
    frozen = train(new_learner(runs, frozen_adam=True), markets, range(episodes))
    print(f"collapsed with frozen Adam: {frozen.collapsed()}")
    if ordinary.falls():
        print_repeats(ordinary, Surrogates(2 * len(ordinary.falls()), records), list(CHANGES))


def on_simulators() -> None:
    """The study's own run of this scenario."""
    training = train(new_learner(1, seed=101), Watched(Simulators(1)), range(101, 122))
    print(f"collapsed with ordinary Adam: {training.collapsed()}")
    if training.falls():
        print_repeats(training, Simulators(5), list(CHANGES)[:2])


def print_repeats(training: Training, markets: Any, names: list[str]) -> None:
    for name in names:
        print(f"fell again with {name}: {repeat_falls(training, markets, CHANGES[name]).collapsed()}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("market", choices=["surrogate", "simulator"])
    with one_thread():
        if parser.parse_args().market == "surrogate":
            on_surrogates(runs=12, episodes=30, populations=24)
        else:
            on_simulators()
