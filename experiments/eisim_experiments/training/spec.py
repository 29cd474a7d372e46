"""Everything that decides what a training run does, except how many episodes it lasts."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import Field

from eisim_agents.options import ALGORITHMS, Options, resolve_options
from eisim_env.envs.prices import PriceScale
from eisim_env.errors import InputError
from eisim_env.scenario import build_layout
from eisim_env.validation import Model, NonNegative, validate
from eisim_experiments.ignored import OF_A_RUN, tell_of
from eisim_experiments.training.problem import Problem, problem_named


class _Seating(Model):
    seed: Annotated[int, Field(ge=0, lt=2**62)]
    seat: Annotated[int, Field(ge=0)] | None
    rivals: NonNegative | None


@dataclasses.dataclass(frozen=True)
class RunSpec:
    """Made by `run_spec`. It can be pickled, and holds no path."""

    scenario: Any
    env: str
    algo: str
    options: Options
    seed: int
    seat: int | None
    rivals: float | None

    def problem(self) -> Problem:
        kind = problem_named(self.env)
        return kind(self.scenario, **({"seat": self.seat, "rivals": self.rivals} if kind.has_seats else {}))

    def settings(self) -> dict[str, Any]:
        """All but the scenario, as the plain keywords of `run_spec`."""
        seating = {"seed": self.seed, "seat": self.seat, "rivals": self.rivals}
        return {
            "env": self.env,
            "algo": self.algo,
            **seating,
            "options": self.options.model_dump(mode="json"),
        }

    def to_dict(self) -> dict[str, Any]:
        return {**self.settings(), "scenario": self.scenario.model_dump(mode="json")}


def run_spec(
    scenario: Any,
    algo: str | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    paper: bool = False,
    seed: int = 0,
    seat: int | None = None,
    rivals: float | None = None,
    env: str = "pricing",
) -> RunSpec:
    """Check and complete a run's settings. `scenario` is any source, and `options` are hyperparameters.

    With `paper`, hyperparameters that are not given are the paper's. Episode i uses the seed `seed` + i.
    """
    kind = problem_named(env)
    algo = algo or kind.algorithms[0]
    if algo in ALGORITHMS and algo not in kind.algorithms:
        raise InputError(f"algo: {algo} cannot train on {env}; choose from {', '.join(kind.algorithms)}")
    resolved = resolve_options(algo, {**kind.default_options, **(options or {})}, paper=paper)
    seating = validate(_Seating, {"seed": seed, "seat": seat, "rivals": rivals}, "")
    if seat is not None and not kind.has_seats:
        raise InputError(f"seat: {env} has no seats to choose from")
    if seat is None and rivals is not None:
        raise InputError("rivals: there are rivals only when a seat is chosen; add --seat")
    loaded = kind.load_scenario(scenario)
    rivals = PriceScale(loaded).reference if seat is not None and rivals is None else seating.rivals
    spec = RunSpec(loaded, env, algo, resolved, seating.seed, seating.seat, rivals)
    if (options or {}).keys() != type(resolved).model_fields.keys():  # a stored run names them all
        _tell_of_ignored(spec, options or {})
    return spec


def _tell_of_ignored(spec: RunSpec, options: Mapping[str, Any]) -> None:
    sellers = len(build_layout(spec.scenario).seller_head) if problem_named(spec.env).has_seats else 0
    has_rivals = spec.seat is not None and spec.rivals != PriceScale(spec.scenario).reference
    given = {**options, "rivals": spec.rivals if has_rivals else None}
    learners = sellers if spec.seat is None else 1
    tell_of(
        spec.algo, OF_A_RUN, given, env=spec.env, options=spec.options, sellers=sellers, learners=learners
    )


def differences(before: Any, after: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Each dotted key at which two nested dicts differ, with words that say how."""
    if isinstance(before, dict) and isinstance(after, dict):
        for name in {**before, **after}:
            yield from differences(before.get(name), after.get(name), f"{key}.{name}" if key else name)
    elif before != after:
        words = f"{key} is {after}, but the run has {before}"
        yield key, words if len(words) < 160 else f"{key} differs from the run's"
