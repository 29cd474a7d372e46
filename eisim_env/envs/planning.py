"""From an environment's keywords to its `Plan`."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from eisim_env.core.control.levels import SELLER, SERVER, level_of
from eisim_env.core.decision import Decision
from eisim_env.core.plan import Plan, Role, Standing
from eisim_env.core.policies import playing
from eisim_env.core.prices import PriceScale
from eisim_env.core.triggers import AFTER_PRICES
from eisim_env.decisions.pricing.decision import Pricing, PricingAhead
from eisim_env.edge import Parts
from eisim_env.edge.user_parts import PART_NAMES
from eisim_env.errors import InputError
from eisim_env.requirements import warn_of_unmet
from eisim_env.scenario import Scenario, load_scenario
from eisim_env.scenario.ignored import warn_of_ignored
from eisim_env.scenario.keys.control import Level
from eisim_env.scenario.keys.decisions import Configs
from eisim_env.settings import as_checked
from eisim_env.validation import quote, suggest, whole_number

LEARN = "learn"
_OF_A_ROLE = ("features", "observation_fn", "observation_space", "reward_fn")
_ALWAYS_READ = (
    "team_reward",
    # Every state holds the sellers' prices, queues and arrivals, whoever sets the prices.
    *("price_scale", "price_levels", "market.min_price", "market.min_log_price"),
    *("observation.normalize", "observation.queue_scale", "observation.arrival_scale"),
)


def scenario_for(kinds: Sequence[type[Decision]], source: Any, options: Mapping[str, Any]) -> Scenario:
    """A decision's own keywords become keys of the scenario, so that runs and studies keep them."""
    keys = dict(options)
    if "source" in keys:
        raise InputError("unknown key 'source'; give the scenario as the first argument, or as `scenario`")
    for kind in kinds:
        for name in sorted(kind.Config.model_fields.keys() & Scenario.model_fields.keys()):
            raise InputError(
                f"{kind.__name__}.Config: '{name}' is a key of the scenario; choose another name"
            )
        short = {
            **{name: f"decisions.{kind.name}.{name}" for name in kind.Config.model_fields},
            **kind.keywords,
        }
        for name in short.keys() & options.keys():
            keys.pop(name, None)
            if (value := options[name]) is not None:
                keys[short[name]] = [value] if name == "controls" and isinstance(value, str) else value
    own = [name for kind in kinds for name in kind.Config.model_fields]
    for name in keys if own else ():
        if name.partition(".")[0] not in Scenario.model_fields:
            raise InputError(f"unknown key '{name}'; {suggest(name, [*own, *Scenario.model_fields])}")
    if isinstance(source, Scenario) and not keys:
        return source
    return load_scenario(kinds[0].scenario_name if source is None else source, **keys)


def plan_for(
    kinds: Sequence[type[Decision]], source: Any, max_cycles: int | None, options: Mapping[str, Any]
) -> tuple[Plan, Any]:
    """And the policy of the sellers, if one sets their prices."""
    keys = dict(options)
    parts = Parts(**{name: keys.pop(name, None) for name in PART_NAMES})
    own, sellers = {name: keys.pop(name, None) for name in _OF_A_ROLE}, keys.pop("sellers", None)
    reads, seated = keys.pop("reads", None), {"rivals": keys.pop("_rivals", None)}
    asked = scenario_for(kinds, source, keys)
    scenario = _world_for(asked, kinds, has_sellers=sellers is not None and not _are_prices(sellers))
    max_cycles = None if max_cycles is None else whole_number(max_cycles, "max_cycles")
    given = {**vars(parts), **own, **seated, "sellers": sellers, "max_cycles": max_cycles}
    given = {name: value for name, value in given.items() if value is not None}
    decisions = [kind(scenario, given) for kind in kinds]
    learn, policy, prices = _sellers_of(sellers, decisions)
    if learn or policy is not None:
        decisions.append(
            (PricingAhead if learn and decisions[0].timing.kind == AFTER_PRICES else Pricing)(scenario, given)
        )
    roles = [
        Role(
            each,
            **_own_of(each, decisions, own, learn, policy),
            is_fixed=policy is not None and each.sets_prices,
            level=level_of(asked, each.name, each.agent),
        )
        for each in decisions
    ]
    if reads is None:
        reads = [
            key
            for role in roles
            for key in (("observation", "reward.scale") if role.is_fixed else role.decision.keys)
        ]
    reads = [*_ALWAYS_READ, *reads, *(f"decisions.{each.name}" for each in decisions)]
    reads += [f"levels.{role.decision.name}" for role in roles if role.level]
    reads += ["control"] * any(role.is_remote for role in roles)
    talking = [role for role in roles if len(role.decision.agent_names) > 1 and not role.is_fixed]
    reads += [f"communication.{key}" for key in ("observe", "message_size", "neighbours") if talking]
    reads += ["communication"] * any(not role.is_remote for role in talking)
    for name in (
        role.decision.name for role in roles if role.decision.name in asked.levels and not role.level
    ):
        raise InputError(f"levels.{name}: only a decision of the servers or of the sellers has a level")
    levels = Configs(
        {role.decision.name: Level(topology=role.level.topology) for role in roles if role.level}
    )
    in_play = scenario if scenario is asked else scenario.model_copy(update={"levels": levels})
    if warn_of_ignored(in_play, reads=reads, given=given) is not in_play:
        for each in decisions:
            warn_of_unmet(each.config, scenario.name, outer=scenario, given=given)
        asked = as_checked(asked)
    return Plan(asked, as_checked(scenario), roles, parts, prices), policy


def _world_for(asked: Scenario, kinds: Sequence[type[Decision]], *, has_sellers: bool) -> Scenario:
    """Who sells is part of the world. Who decides for the servers is not, so it changes no task's way."""
    sellers = [kind.name for kind in kinds if kind.agent == SELLER] + ["pricing"] * has_sellers
    level = level_of(asked, sellers[0], SELLER) if sellers else None
    usual = "decentralized" if any(kind.agent == SERVER for kind in kinds) else asked.topology
    topology = level.topology if level else usual
    return asked if topology == asked.topology else asked.model_copy(update={"topology": topology})


def _are_prices(sellers: Any) -> bool:
    return np.asarray(sellers).dtype.kind in "fiu"


def _sellers_of(sellers: Any, decisions: Sequence[Decision]) -> tuple[bool, Any, Standing | None]:
    """Whether they learn, their policy if they have one, and the prices that stand until either acts."""
    first, scale = decisions[0], PriceScale(scenario := decisions[0].scenario)
    if sellers is not None and any(each.sets_prices for each in decisions):
        raise InputError("sellers: they are agents of this game, so they cannot have a price or a policy too")
    if isinstance(sellers, str) and sellers != LEARN:
        raise InputError(f"sellers: expected '{LEARN}', a price or a policy; got {sellers!r}")
    if sellers is not None and _are_prices(sellers):
        if np.size(sellers) not in (1, scenario.seller_count):
            raise InputError(
                f"sellers: expected a price, {scenario.seller_count} prices or a policy; got {quote(sellers)}"
            )
        with playing("sellers"):
            return False, None, scale.standing(np.ravel(sellers))
    learn = isinstance(sellers, str)
    standing: Standing | None = None
    if scenario.offloading.prices is not None and any(
        {"offloading", "offloading.prices"} & {*each.keys} for each in decisions
    ):
        with playing("offloading.prices"):
            standing = scale.standing(
                np.resize(np.array(scenario.offloading.prices, float), scenario.seller_count)
            )
    elif first.price is not None:
        standing = first.price, scale.position_for(np.array(scale.nearest(first.price)))
    return learn, None if learn else sellers, standing


def _own_of(
    decision: Decision, decisions: Sequence[Decision], own: Mapping[str, Any], learn: bool, policy: Any
) -> dict[str, Any]:
    """What is not in a dict by name belongs to the first decision, or to sellers that can use it."""
    found, names = {}, [each.name for each in decisions]
    for keyword, value in own.items():
        is_sellers = keyword != "features" and (learn or (policy is not None and keyword != "reward_fn"))
        by_name = value if isinstance(value, Mapping) else {"pricing" if is_sellers else names[0]: value}
        for name in by_name.keys() - set(names):
            raise InputError(f"{keyword}: there is no decision '{name}' here, only {', '.join(names)}")
        found[keyword] = by_name.get(decision.name)
    if isinstance(decision, PricingAhead) and callable(found["observation_fn"]):
        found["observation_fn"] = functools.partial(_with_announced_price, found["observation_fn"])
        if isinstance(space := found["observation_space"], Box):
            found["observation_space"] = Box(
                np.append(space.low, np.float32(-1)), np.append(space.high, np.float32(1))
            )
    return found


def _with_announced_price(observation_fn: Callable[[Any], Any], game: Any) -> np.ndarray:
    return np.column_stack([observation_fn(game), game.feature("announced_price")])
