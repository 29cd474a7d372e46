"""From an algorithm's name to its learner, and from a run to its policy. torch is imported on first use."""

import copy
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete

from eisim_agents.checkpoint import FILE_NAME, open_checkpoint, save_checkpoint
from eisim_agents.learner import Learner
from eisim_agents.options import ALGORITHMS, DdpgOptions, IqlOptions, Options, PpoOptions
from eisim_agents.own_networks import register_network
from eisim_agents.rounds import Rounds
from eisim_agents.stored_policy import Player, StorablePolicy
from eisim_env import Game
from eisim_env.core.game import Translation
from eisim_env.envs.catalogue import game_named, is_known
from eisim_env.envs.meaning import meaning_in, mismatch
from eisim_env.envs.policy import BatchPolicy, OnePerMarket
from eisim_env.errors import InputError, within

TRAINED = Path(__file__).with_name("trained") / "eisim-v2"


def make_learner(algo: str, options: Options, rounds: Rounds, seed: int) -> Learner:
    markets, agents = rounds.shape
    state_size = 0
    if algo in ("maddpg", "mappo"):
        rounds.reset([seed] * markets)
        state_size = rounds.states().shape[1]
    if isinstance(options, DdpgOptions):
        from eisim_agents.batched.learner import BatchedLearner

        return BatchedLearner(options, agents, rounds.observation_space.shape[0], state_size, seed)
    if isinstance(options, PpoOptions):
        from eisim_agents.ppo.learner import PpoLearner

        return PpoLearner(options, rounds, state_size, seed)
    if isinstance(options, IqlOptions):
        from eisim_agents.iql import IqlLearner

        return IqlLearner(options, rounds, seed)

    from eisim_agents.sb3.learner import Sb3Learner

    return Sb3Learner(algo, options, rounds, seed)


def policy_from_state(state: dict[str, Any], seller: int | None = None) -> StorablePolicy:
    if state["kind"] == "actors":
        from eisim_agents.batched.policy import ActorPolicy

        return ActorPolicy.from_state(state, seller)
    if state["kind"] == "team":
        from eisim_agents.actors import TeamPolicy

        return TeamPolicy(state, seller)

    from eisim_agents.sb3.policy import Sb3Policy

    return Sb3Policy(state)


class RunPolicy:
    """A run's policy, which refuses a game in which its observations or actions mean something else."""

    def __init__(
        self,
        policy: StorablePolicy,
        run: Mapping[str, Any],
        source: str,
        steps: int = 0,
        earlier: Sequence[Any] = (),
    ) -> None:
        self._policy, self.run, self._source, self._earlier = policy, run, source, earlier
        self.steps = steps
        """For which it was trained; 0 if its run does not say."""
        self._frames = run["options"].get("frames", 1)
        self._player, self._translation = Player(policy, self._frames), Translation(Discrete(1))

    @classmethod
    def stored_in(cls, checkpoint: Mapping[str, Any], source: str, seller: int | None = None) -> "RunPolicy":
        policy, progress = policy_from_state(checkpoint["policy"], seller), checkpoint.get("steps", 0)
        return cls(policy, checkpoint["run"], source, progress, checkpoint.get("earlier", ()))

    def earlier(self) -> list["RunPolicy"]:
        """As it was after 10,000 steps of its training, 20,000, 50,000 and so on."""
        return [self.stored_in({**each, "run": self.run}, self._source) for each in self._earlier]

    def save(self, path: Path) -> None:
        """A small file for `load_policy`, from which training cannot go on."""
        save_checkpoint(path, {"run": self.run, "policy": self.state(), "steps": self.steps})

    def act(self, observations: np.ndarray) -> np.ndarray:
        """An action for each row, in the order of the agents. Call `reset` before each episode."""
        if isinstance(observations, Mapping):
            raise InputError("observations: give an array with a row for each agent, not a dict")
        seen = np.asarray(self._translation.observations(observations))
        return self._translation.actions(self._player.act(seen[None])[0])

    def reset(self, seed: int | None = None) -> None:
        self._player.reset(0, seed)

    def state(self) -> dict[str, Any]:
        return self._policy.state()

    def attach(self, game: Game) -> None:
        self._translation = self._translation_for(game)
        self._player = self._player_for([game], self._translation)

    def on_batch(self, games: Sequence[Game]) -> BatchPolicy:
        translation = self._translation_for(games[0])
        if translation.reads_the_game:
            return OnePerMarket([copy.copy(self) for _ in games], games)
        return _Translated(self._player_for(games, translation), translation)

    def _player_for(self, games: Sequence[Game], translation: Translation) -> Player:
        """A game's masks are for its own actions."""
        is_native = translation.action_space is games[0].action_space
        return Player(self._policy, self._frames, games if is_native else ())

    def _translation_for(self, game: Game) -> Translation:
        name = self.run["env"]
        trained_on = game_named(name) if is_known(name) else type(game)
        with within(self._source):
            is_alike = (trained_on.plays_like or trained_on.name) == (game.plays_like or game.name)
            if not (is_alike or isinstance(game, trained_on) or issubclass(trained_on, type(game))):
                raise InputError(f"the run learned {trained_on.name}, and this game is {game.name}")
            meaning = meaning_in(type(game), self.run["scenario"])
            if problem := mismatch(game, meaning, "the run"):
                raise InputError(problem)
            translation = game.translation(meaning)
            self._player.check((len(game.agents), *game.observation_space.shape))
        return translation


class _Translated:
    def __init__(self, player: Player, translation: Translation) -> None:
        self._player, self._translation = player, translation

    def reset(self, market: int, seed: int | None) -> None:
        self._player.reset(market, seed)

    def act(self, observations: np.ndarray) -> np.ndarray:
        return self._translation.actions(self._player.act(observations))


def algorithms_for(game: Game) -> list[str]:
    """Those that suit the game's actions. The first is the default."""
    space = game.action_space
    if not isinstance(space, Box):
        return ["ippo", "mappo", "iql", "sb3-ppo"]
    if space.shape == (1,) and (space.low[0], space.high[0]) == (-1, 1):
        return [algo for algo in ALGORITHMS if algo != "iql"]
    ours = ["ippo", "mappo"] if len(space.shape) == 1 and space.is_bounded() else []
    return [*ours, *(algo for algo in ALGORITHMS if algo.startswith("sb3-"))]


def load_policy(run: str | os.PathLike[str], *, seller: int | None = None, network: Any = None) -> RunPolicy:
    """A trained policy, without exploration. Loading runs no code from the file.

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
        shipped = sorted(file.stem for file in TRAINED.glob("*.npz"))
        if str(run) not in shipped:
            raise InputError(f"{run}: no such checkpoint or run; ours are called {', '.join(shipped)}")
        path = TRAINED / f"{run}.npz"
    with open_checkpoint(path / FILE_NAME if path.is_dir() else path) as checkpoint:
        return RunPolicy.stored_in(checkpoint, str(path), seller)
