"""`requires=` on a field of any model is all that it takes to be warned."""

import pytest

from eisim_env import InputError
from eisim_env.requirements import Requirement, replaced_by, setting, warn_of_unmet
from eisim_env.validation import Model, Positive, validate
from tests.settings.walking import warned


class Cache(Model):
    size_mb: Positive = 10
    policy: str = "lru"
    half_life_s: Positive = setting(60, requires={"policy": "decay"}, lt=1000)
    fetch_cost: float = setting(0.1, requires=["registry", replaced_by("cost_fn")])


class Config(Model):
    registry: bool = False
    main: Cache | None = None
    spare: Cache = setting(Cache(), requires=Requirement(lambda at: at.main, "since there is no main cache"))
    others: tuple[Cache, ...] = ()
    warm_mb: float = setting(0, requires="main.size_mb")


def messages(keys, **facts):
    return warned(warn_of_unmet, Config(**keys), "mine", **facts)[1]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, None),
        ({"main": {"half_life_s": 5}}, "main.half_life_s: has no effect unless policy is decay"),
        ({"main": {"half_life_s": 5, "policy": "decay"}}, None),
        ({"main": {"fetch_cost": 1}}, "main.fetch_cost: has no effect without registry"),
        ({"main": {"fetch_cost": 1}, "registry": True}, None),
        ({"others": [{}, {"half_life_s": 5}]}, "others.1.half_life_s: has no effect unless policy is decay"),
        ({"spare": {"half_life_s": 5}}, "spare: has no effect, since there is no main cache"),
        ({"warm_mb": 0}, "warm_mb: has no effect without main.size_mb"),
        ({"warm_mb": 1, "main": {}}, None),
    ],
)
def test_a_field_that_is_set_is_named_once_if_its_requirement_fails(keys, expected):
    assert messages(keys) == ([f"mine: {expected}"] if expected else [])


def test_a_keyword_replaces_a_field():
    keys = {"main": {"fetch_cost": 1}, "registry": True}
    assert messages(keys, given=["cost_fn"]) == [
        "mine: main.fetch_cost: has no effect, since cost_fn replaces it"
    ]


def test_a_requirement_sees_the_keys_of_an_outer_model():
    cache = Cache(fetch_cost=1)
    found = [warned(warn_of_unmet, cache, "mine", outer=Config(registry=on))[1] for on in (True, False)]
    assert found == [[], ["mine: fetch_cost: has no effect without registry"]]


def test_many_keys_with_one_cause_make_one_short_message():
    (message,) = messages({"others": [{"half_life_s": 5}] * 6})
    assert message.endswith("others.3.half_life_s and 2 more: has no effect unless policy is decay")


@pytest.mark.parametrize("value", [0, 1001])
def test_the_field_keeps_its_default_and_its_bounds(value):
    assert Cache().half_life_s == 60
    with pytest.raises(InputError, match="half_life_s"):
        validate(Cache, {"half_life_s": value}, "mine")


def test_a_requirement_that_names_no_key_is_an_error():
    with pytest.raises(AttributeError, match="'registry'"):
        warn_of_unmet(Cache(fetch_cost=1), "mine")
