"""From an algorithm's name to its learner, and from a run to its policy. torch is imported on first use."""

import copy
import functools
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import Space
from gymnasium.spaces import Box, Discrete

from eisim_agents.checkpoint import FILE_NAME, open_checkpoint, save_checkpoint
from eisim_agents.learner import Learner, Shape
from eisim_agents.options import ALGORITHMS, DdpgOptions, Options, PpoOptions, QOptions
from eisim_agents.own_networks import register_network
from eisim_agents.stored_policy import NetworkPlayer
from eisim_env import Game
from eisim_env.core.batch import Batch, Group
from eisim_env.core.policies import BatchPolicy
from eisim_env.core.spaces import FlatActions, as_box, flattened
from eisim_env.envs.catalogue import game_named, is_known
from eisim_env.envs.meaning import meaning_in, mismatch
from eisim_env.envs.policy import one_for_each
from eisim_env.errors import InputError, within

if TYPE_CHECKING:
    from eisim_agents.actors import TeamPolicy

TRAINED = Path(__file__).with_name("trained")


def make_learner(
    algo: str, options: Options, batch: Batch, seed: int, group: str | None = None, stored: Any = None
) -> Learner:
    """For that group, or the first. With a `stored` state, its critics see what they saw before."""
    own, state_size = batch.groups[group or next(iter(batch.groups))], 0
    if algo in ("maddpg", "mappo", "qmix"):
        # Releases add numbers at the end of the global state.
        scales = stored and stored.get("arrays", stored)["scales"]
        state_size = scales[2]["mean"].shape[-1] if scales else own.state_space.shape[0]
    shape = Shape.of(own, options.frames, state_size, getattr(options, "hide", ()))
    if isinstance(options, DdpgOptions):
        from eisim_agents.batched.learner import BatchedLearner

        return BatchedLearner(options, shape, seed)
    if isinstance(options, PpoOptions):
        from eisim_agents.ppo import PpoLearner

        return PpoLearner(options, shape, seed)
    if isinstance(options, QOptions):
        from eisim_agents.q_learning import QLearner

        return QLearner(options, shape, seed)
    from eisim_agents.sb3.learner import Sb3Learner

    return Sb3Learner(algo, options, batch, seed)


class RunPolicy:
    """A run's policy, which refuses a game in which its observations or actions mean something else."""

    def __init__(
        self,
        policy: "TeamPolicy",
        run: Mapping[str, Any],
        source: str,
        steps: int = 0,
        earlier: Sequence[Any] = (),
    ) -> None:
        self._policy, self.run, self._source, self._earlier = policy, run, source, earlier
        self.steps = steps
        """For which it was trained; 0 if its run does not say."""
        self._player = NetworkPlayer(policy, self.run["options"])
        self._flatten: Callable[[Any], np.ndarray] | None = None
        self.others: dict[str, RunPolicy] = {}
        """The policies of a run's further decisions."""

    @classmethod
    def stored_in(cls, checkpoint: Mapping[str, Any], source: str, seller: int | None = None) -> "RunPolicy":
        from eisim_agents.actors import TeamPolicy

        run, steps = checkpoint["run"], checkpoint.get("steps", 0)
        own = cls(TeamPolicy(checkpoint["policy"], seller), run, source, steps, checkpoint.get("earlier", ()))
        for name, state in checkpoint.get("group_policies", {}).items():
            theirs = {**run, "env": name, "options": run["group_options"][name]}
            own.others[name] = cls(TeamPolicy(state), theirs, source, steps)
        return own

    def of_group(self, name: str) -> "RunPolicy":
        """In a run of several decisions, that decision's policy. This object plays the first."""
        policies = {self.run["env"].partition("+")[0]: self, **self.others}
        for own, policy in policies.items():
            if own == name or (is_known(own) and is_known(name) and game_named(own) is game_named(name)):
                return policy
        raise InputError(f"{self._source}: the run learned {' and '.join(policies)}, and not {name}")

    def earlier(self) -> list["RunPolicy"]:
        """As it was after 10,000 steps of its training, 20,000, 50,000 and so on."""
        return [self.stored_in({**each, "run": self.run}, self._source) for each in self._earlier]

    def save(self, path: Path) -> None:
        """A small file for `load_policy`, from which training cannot go on."""
        stored = {"run": self.run, "policy": self.state(), "steps": self.steps}
        others = {name: each.state() for name, each in self.others.items()}
        save_checkpoint(path, {**stored, "group_policies": others})

    def act(self, observations: np.ndarray) -> np.ndarray:
        """An action for each row, in the order of the agents. Call `reset` before each episode."""
        if self._flatten:
            observations = self._flatten(observations)
        if isinstance(observations, Mapping):
            raise InputError("observations: give an array with a row for each agent, not a dict")
        seen = np.asarray(self._player.translation.observations(observations))
        return np.asarray(self._player.act(seen[None])[0])

    def reset(self, seed: int | None = None) -> None:
        self._player.reset(0, seed)

    def state(self) -> dict[str, Any]:
        return self._policy.state()

    def attach(self, game: Game) -> None:
        self._player = self._player_for([game])
        self._flatten = None
        space, agents = game.observation_space, len(game.agents)
        if not isinstance(space, Box) or len(space.shape) != 1:
            self._flatten = functools.partial(_flat_rows, space, agents)

    def on_batch(self, games: Sequence[Game]) -> BatchPolicy:
        player = self._player_for(games)
        if player.translation.reads_the_game:
            return one_for_each([copy.copy(self) for _ in games], games)
        return player

    def _player_for(self, games: Sequence[Game]) -> NetworkPlayer:
        game, name = games[0], self.run["env"].partition("+")[0]
        own = game_named(game.name.partition("+")[0]) if "+" in game.name else game.__class__
        trained_on = game_named(name) if is_known(name) else game.__class__
        with within(self._source):
            is_alike = (trained_on.plays_like or trained_on.name) == (own.plays_like or own.name)
            if not (is_alike or isinstance(game, trained_on) or issubclass(trained_on, own)):
                raise InputError(f"the run learned {trained_on.name}, and this game is {game.name}")
            meaning = meaning_in(game.__class__, self.run["scenario"])
            if problem := mismatch(game, meaning, "the run"):
                raise InputError(problem)
            player = NetworkPlayer(self._policy, self.run["options"], games, game.translation(meaning))
            player.check((len(game.agents), as_box(game.observation_space).low.size))
        return player


def _flat_rows(space: Space[Any], agents: int, observations: Any) -> np.ndarray:
    return flattened(space, observations, (agents,)).reshape(agents, -1)


def suits(algo: str, game: Game) -> bool:
    return not _obstacle(algo, game.in_batch()[0].groups)


def check_algorithm(algo: str, game: Game) -> None:
    """Refuses one that does not suit all the game's groups, and says why."""
    groups = game.in_batch()[0].groups
    if cause := _obstacle(algo, groups):
        suitable = [other for other in ALGORITHMS if not _obstacle(other, groups)]
        advice = f"; choose from {', '.join(suitable)}" if suitable else ""
        has_prices = "pricing" in groups or "price_levels" in game.translated_keys
        if issubclass(ALGORITHMS[algo], QOptions) and has_prices and not game.scenario.price_levels:
            advice += ", or make prices discrete with --set price_levels=N"
        raise InputError(f"algo: {algo} cannot train on {game.name}: {cause}{advice}")


def _obstacle(algo: str, groups: Mapping[str, Group]) -> str | None:
    if algo.startswith("sb3-") and len(groups) > 1:
        return f"it trains one group of agents, and here are {len(groups)}"
    for name, group in groups.items():
        if need := _unmet_need(algo, FlatActions(group.action_space).space):
            return f"it needs {need}, and the action of {name} is {group.action_space}"
    return None


def _unmet_need(algo: str, space: Space[Any]) -> str | None:
    if issubclass(ALGORITHMS[algo], QOptions):
        return None if isinstance(space, Discrete) else "one whole number as an action"
    if issubclass(ALGORITHMS[algo], DdpgOptions):
        is_one = isinstance(space, Box) and (space.low.tolist(), space.high.tolist()) == ([-1], [1])
        return None if is_one else "one number from -1 to 1 as an action"
    if isinstance(space, Box):
        return None if space.is_bounded() else "actions with finite bounds"
    return None if algo.endswith("ppo") else "continuous actions"


def load_policy(run: str | os.PathLike[str], *, seller: int | None = None, network: Any = None) -> RunPolicy:
    """A trained policy, which explores only if its run is `stochastic`. Loading runs no code from the file.

    Args:
        run: A run folder of `eisim train`, or its checkpoint file. The name of a task of `eisim-v2` gives the
            best policy that we have trained for it.
        seller: A run of independent learners holds an actor for each seller, which acts in that seller's
            seat. This picks one of them for every seat.
        network: Your class, if the run was trained with one.
    """
    if network is not None:
        register_network(network)
    path = Path(run)
    if not path.exists():
        shipped = {file.stem: file for file in sorted(TRAINED.glob("*/*.npz"))}
        if str(run) not in shipped:
            raise InputError(f"{run}: no such checkpoint or run; ours are called {', '.join(shipped)}")
        path = shipped[str(run)]
    with open_checkpoint(path / FILE_NAME if path.is_dir() else path) as checkpoint:
        return RunPolicy.stored_in(checkpoint, str(path), seller)
