"""The tasks of `eisim-v2`. A change that would move a score belongs in a new version."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

from eisim_env import InputError, Scenario, load_scenario
from eisim_env.scenario.draws import MAP_KEY
from eisim_env.scenario.presets import DISTRICT_FEATURES, PRESETS
from eisim_env.settings import as_checked
from eisim_env.validation import suggest
from eisim_experiments.training.seeds import seeds_by_band

NAME, FIGURE = "eisim-v2", "relative_profit"
NOMINAL, TUNING = "nominal", "tuning"
SHIFTS = ("more_load", "failures", "city")
EPISODES = {NOMINAL: 128, TUNING: 128, "more_load": 32, "failures": 32, "city": 8}
CURVE_EPISODES = 32
Track = Literal["centralized", "team", "rivals"]
Budget = Literal["quick", "standard", "full"]
BUDGETS: dict[Budget, int] = {"quick": 50_000, "standard": 500_000, "full": 10_000_000}
"""In steps of one market. A run may finish the round in which it gets there."""
_FIRST_SEEDS = {NOMINAL: 1_000_000, TUNING: 2_000_000}
_STRIDE = 79
"""Near the golden section of 128, so that the first few seeds also cover the price levels evenly."""


@dataclasses.dataclass(frozen=True)
class DrawnTask:
    """A task of `eisim-v2`. Its `game` is the one to train on.

    Args:
        source: The preset.
        topology: `centralized`, `hybrid` or `decentralized`.
        track: Whom the policy plays: the only seller, the whole `team`, or some among `rivals`.
    """

    source: str
    topology: str
    track: Track

    env: ClassVar[str] = "pricing"
    low: ClassVar[str] = "open_loop"
    high: ClassVar[str] = "informed"
    shifts: ClassVar[tuple[str, ...]] = SHIFTS

    @property
    def name(self) -> str:
        return "-".join(dict.fromkeys((self.source, self.topology, self.track)))

    @property
    def game(self) -> str:
        """The one to train on."""
        return "rivals" if self.track == "rivals" else "pricing"

    @property
    def overrides(self) -> dict[str, Any]:
        return {"topology": self.topology, **({"reward.scope": "shared"} if self.track == "team" else {})}

    def scenario(self, **overrides: Any) -> Scenario:
        """The one to train on.

        Args:
            **overrides: Keys to change. The task stays the same under another `reward` or `price_levels`.
        """
        return load_scenario(self.source, **{**self.overrides, **overrides})

    def test_scenario(self, version: str = NOMINAL, *, informed: bool = False) -> Scenario:
        """One on which policies are judged.

        Args:
            version: `nominal`; the shift `more_load`, `failures` or `city`; or `tuning`, on the training
                maps.
            informed: Sellers also observe `insight`, as the policy that scores 1 does.
        """
        if version not in EPISODES:
            raise InputError(f"shift: unknown shift '{version}'; {suggest(version, EPISODES)}")
        source, keys = _version_of(self.source, version)
        return as_checked(
            load_scenario(source, topology=self.topology, **keys, **(INFORMED if informed else {}))
        )

    def seeds(self, version: str = NOMINAL) -> list[int]:
        """Those of the episodes on which policies are judged.

        Args:
            version: As for `test_scenario`.
        """
        return _stratified_seeds(TUNING if version == TUNING else NOMINAL)[: EPISODES[version]]

    def has_test_maps(self, scenario: Scenario) -> bool:
        """Whether an episode of that scenario can be on one of the test maps."""
        test = self.test_scenario()
        (low, high), (test_low, test_high) = _map_seeds(scenario), _map_seeds(test)
        return scenario.network.generator == test.network.generator and low <= test_high and test_low <= high

    def is_home_of(self, env: str, scenario: Any) -> bool:
        """The reward and the kind of action are the learner's own business."""
        own = self.scenario()
        free = {"reward": own.reward, "price_levels": None}
        is_ours = env == self.game or (env == "common_price" and self.track == "team")
        return is_ours and dict(scenario) | free == dict(own)


INFORMED: Mapping[str, Any] = {"observation.features": (*DISTRICT_FEATURES, "insight")}
_TRACKS: tuple[Track, ...] = ("team", "rivals")
TASKS = [
    task
    for source in ("district", "district-cep")
    for task in (
        DrawnTask(source, "centralized", "centralized"),
        *(
            DrawnTask(source, topology, track)
            for topology in ("hybrid", "decentralized")
            for track in _TRACKS
        ),
    )
]


def budget_of(steps: int, round_steps: int = 0) -> Budget | None:
    """The smallest that holds them."""
    return next((name for name, most in BUDGETS.items() if steps - max(round_steps - 1, 0) <= most), None)


def _map_seeds(scenario: Scenario) -> tuple[int, int]:
    """The lowest and the highest."""
    drawn = [draw.under(scenario.split) for draw in scenario.draws if draw.key == MAP_KEY]
    seeds: Any = (drawn[0].range or drawn[0].choices) if drawn else [scenario.seed]
    return min(seeds), max(seeds)


def _version_of(source: str, version: str) -> tuple[str, dict[str, Any]]:
    preset = PRESETS[source]()
    if version == "city":
        market = {key: preset["market"][key] for key in ("min_price", "max_price", "price_level")}
        return source.replace("district", "city"), {"market": market, "observation": preset["observation"]}
    levels = [1.5 * level for level in preset["demand"]["switching"]["levels"]]
    changes: dict[str, dict[str, Any]] = {
        "more_load": {"demand.switching.levels": levels},
        "failures": {"failures.servers": {"mean_up_s": 240, "mean_down_s": 60}},
    }
    return source, {"split": "train" if version == TUNING else "test", **changes.get(version, {})}


@functools.cache
def _stratified_seeds(version: str) -> list[int]:
    """One for each equally likely band of the price level, which decides most of a blind policy's luck."""
    count = EPISODES[version]
    by_band = seeds_by_band(load_scenario("district"), _FIRST_SEEDS[version], count)
    return [by_band[(count // 2 + place * _STRIDE) % count] for place in range(count)]
