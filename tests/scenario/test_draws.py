import json

import numpy as np
import pytest
from scipy import stats

import eisim_env
from eisim_env import IgnoredSettingWarning, InputError, load_scenario
from eisim_env.edge import Simulation, summarize
from eisim_env.scenario import drawn_scenario, save_scenario
from eisim_env.scenario.draws import Draws
from tests.command import eisim

UNLIKELY = 1e-4
WRITTEN = {
    "market.reference_price": {"range": [0.005, 0.02]},
    "market.willingness_to_pay": [{"range": [0, 0.005]}, {"choices": [0.03, 0.01]}],
    "demand.level": {"range": [0.5, 3]},
    "server_types.0.cores": {"range": [1, 20]},
    "server_types.1.cores": {"choices": [9, 1]},
    "server_types.2.idle_w": {"range": [1, 40]},
    "server_types.2.max_w": {"range": [50, 900]},
    "mobility.hot_spots.1.radius_m": {"range": [10, 400]},
    "mobility.hot_spots.1.weight": {"range": [0.1, 9]},
    "neighbourhoods.0": {"server": None, "x_m": {"range": [0, 900]}, "y_m": {"range": [0, 400]}},
    "workload": {
        "applications": [
            {"name": "a", "share_pct": {"range": [0, 100]}, "rate_per_s": {"range": [0.2, 2]}},
            {"name": "b", "share_pct": 20, "query": "q1"},
            {"name": "c", "share_pct": {"range": [0, 100]}, "query": "q2"},
        ]
    },
    "failures.links": {"mean_up_s": 100, "mean_down_s": 10},
}
BUILT = {
    "devices": {"range": [5, 50]},
    "links": {"choices": ["ideal", "queued"]},
    "workload": {"choices": ["poisson", "cep"]},
    "network.generator.extra_links": {"choices": range(0, 6, 5)},
    "failures.servers": {"choices": [None, {"mean_up_s": 30, "mean_down_s": 10}]},
}


def drawn(scenario, key, count=2000):
    draws = Draws(scenario)
    return [draws.values(draws.picks(seed))[key] for seed in range(count)]


def played(simulation):
    simulation.log_tasks()
    logs = []
    for _ in range(8):
        simulation.advance(0.008)
        logs += simulation.ended_tasks()[["created_s", "due_s", "machine", "outcome", "price"]].tolist()
    return logs, {key: value for key, value in summarize(simulation).items() if key != "drawn"}


@pytest.mark.parametrize(
    ("preset", "keys"), [("district", {}), ("district-cep", {}), ("district", WRITTEN), ("district", BUILT)]
)
@pytest.mark.parametrize("topology", ["hybrid", "decentralized"])
def test_a_reused_market_plays_as_one_built_from_the_drawn_scenario(preset, keys, topology):
    scenario = load_scenario(preset, topology=topology, **keys)
    reused = Simulation(scenario, 99)
    for seed in range(6):
        reused.restart(seed)
        plain = drawn_scenario(scenario, seed)
        assert (plain.draws, reused.scenario) == ((), plain)
        log, summary = played(reused)
        assert (log, summary) == played(Simulation(plain, seed))
        assert log == played(Simulation(load_scenario(plain, shortcuts=False), seed))[0]


def test_values_have_their_distributions():
    keys = {"demand.level": {"range": [1, 3]}, "market.price_level": {"range": [0.1, 10], "log": True}}
    scenario = load_scenario(
        "tiny", devices={"range": [2, 5]}, handover={"choices": [True, False, True]}, **keys
    )
    levels, wealth = drawn(scenario, "demand.level"), drawn(scenario, "market.price_level")
    assert stats.kstest(levels, stats.uniform(1, 2).cdf).pvalue > UNLIKELY
    assert stats.kstest(wealth, stats.loguniform(0.1, 10).cdf).pvalue > UNLIKELY
    assert abs(stats.spearmanr(levels, wealth).statistic) < 4 / np.sqrt(2000)
    assert stats.chisquare(np.bincount(drawn(scenario, "devices"))[2:], [500] * 4).pvalue > UNLIKELY
    assert stats.binomtest(sum(drawn(scenario, "handover")), 2000, 2 / 3).pvalue > UNLIKELY


def test_a_plain_value_ends_a_keys_draw_and_leaves_the_others_as_they_were():
    whole, pinned = load_scenario("district"), load_scenario("district", seed=3, market={"price_level": 2})
    before, after = Simulation(whole, 5).drawn, Simulation(pinned, 5).drawn
    assert after == {key: value for key, value in before.items() if key not in ("seed", "market.price_level")}
    assert (drawn_scenario(pinned, 5).seed, drawn_scenario(pinned, 5).market.price_level) == (3, 2)
    assert not any(draw.key.startswith("cloud") for draw in load_scenario("district", cloud=None).draws)
    assert load_scenario("district", draws=[]).draws == ()


def test_test_maps_are_never_drawn_in_training():
    train, test = (set(drawn(load_scenario("district", split=split), "seed")) for split in ("train", "test"))
    assert (len(train), len(test), train & test) == (192, 64, set())

    def shape(seed):
        layout = Simulation(load_scenario("district", seed=seed, draws=[]), 0).infrastructure.layout
        return tuple(layout.server_site), frozenset(map(frozenset, layout.link_ends.tolist()))

    assert len({shape(seed) for seed in range(176, 208)}) == 32
    with pytest.warns(IgnoredSettingWarning, match="split: has no effect"):
        eisim_env.parallel_env("tiny", split="test")


def test_the_summary_tells_the_draws_and_observations_only_if_asked():
    env, told = (
        eisim_env.parallel_env("district", **keys) for keys in ({}, {"observation.features": ["drawn"]})
    )
    firsts = [np.array(list(env.reset(seed=seed)[0].values())) for seed in range(20)]
    assert all((first == firsts[0]).all() for first in firsts)
    values = json.loads(json.dumps(env.summary()))["drawn"]
    assert values["cloud.price"] == env.game.simulation.scenario.cloud.price
    seen = dict(
        zip([key for key in values if key != "seed"], told.reset(seed=19)[0]["seller_0"], strict=True)
    )
    assert seen["market.price_level"] == pytest.approx(
        2 * np.log(8 * values["market.price_level"]) / np.log(80) - 1, abs=1e-6
    )
    assert seen["cloud.price"] == pytest.approx((values["cloud.price"] - 0.03) / 0.01, abs=1e-6)


@pytest.mark.parametrize("suffix", ["yaml", "json", "toml"])
def test_draws_are_saved_with_the_files_that_they_name(suffix, tmp_path):
    for name, count in (("few", 2), ("many", 5)):
        (tmp_path / f"{name}.csv").write_text("x_m,y_m\n" + "10,20\n" * count)
    (tmp_path / "mine.yaml").write_text("base: district-cep\ndevices: {choices: [few.csv, many.csv]}\n")
    scenario = load_scenario(tmp_path / "mine.yaml")
    save_scenario(scenario, saved := tmp_path / "elsewhere" / f"saved.{suffix}")
    assert load_scenario(saved) == scenario
    assert {len(Simulation(load_scenario(saved), seed).population) for seed in range(12)} == {2, 5}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"topology": {"choices": ["hybrid", "centralized"]}}, "topology: cannot be drawn, since the agents"),
        ({"market": {"choices": [{}, {"slot_s": 1}]}}, "market: cannot be drawn"),
        ({"minutes": {"range": [1, 2]}}, "minutes: cannot be drawn"),
        ({"cloud.price": {"range": [2, 1]}}, "cloud.price: the range from 2 to 1 must rise"),
        ({"cloud.price": {"range": [0, 1], "log": True}}, "with log be above 0"),
        ({"cloud.price": {"range": [1, 2], "choices": [1]}}, "either a range or choices"),
        ({"cloud.price": {"range": [1, 2], "lgo": True}}, "did you mean 'log'"),
        ({"cloud.price": {"choices": []}}, "cloud.price: choices"),
        ({"cloud.prise": {"range": [1, 2]}}, "did you mean 'price'"),
        ({"seed": {"range": [0, 9], "test": [9, 12]}}, "test: 9 can be drawn in training too"),
        ({"server_types.0.cores": {"range": [0, 4]}}, "server_types.0.cores: should be greater"),
        ({"server_types.0.cores": {"choices": [1, 2.5, 3]}}, "server_types.0.cores"),
        (
            {"server_types.0.idle_w": {"range": [1, 60]}, "server_types.0.max_w": {"range": [50, 99]}},
            "exceeds",
        ),
        ({"mobility.hot_spots.0.x_m": {"range": [0, 1501]}}, "outside the area"),
        (
            {"network.generator.servers": {"range": [6, 7]}, "topology": "decentralized"},
            "6 sellers and not 7",
        ),
        ({"links": {"range": [0, 1]}}, "links"),
    ],
)
def test_a_draw_that_could_fail_is_refused_on_loading(keys, words):
    with pytest.raises(InputError, match=words):
        load_scenario("district", **keys)


def test_a_part_of_a_drawn_value_cannot_be_set():
    scenario = load_scenario("tiny", cloud={"choices": [{"price": 0.01}, {"price": 0.02, "cores": 3}]})
    assert {(each.price, each.cores) for each in (drawn_scenario(scenario, s).cloud for s in range(9))} == {
        (0.01, 200),
        (0.02, 3),
    }
    with pytest.raises(InputError, match=r"cloud\.mips: is part of cloud, which is drawn"):
        load_scenario(scenario, cloud={"mips": 5})


def test_the_commands_show_what_is_drawn():
    assert "server_types.*.mips" in eisim("scenario", "show", "district").out
    setting = "demand.level={range: [1, 2]}"
    assert "demand.level" in eisim("simulate", "tiny", "--set", setting).out
    assert 1 <= eisim("simulate", "tiny", "--set", setting, "--json").json["drawn"]["demand.level"] <= 2


def test_a_taper_of_1_gives_a_triangle():
    draws = Draws(load_scenario("tiny", **{"demand.level": {"range": [1, 4], "taper": 1}}))
    levels = [draws.picks(seed)[0] for seed in range(2000)]
    assert stats.kstest(levels, stats.triang(0, loc=1, scale=3).cdf).pvalue > UNLIKELY
