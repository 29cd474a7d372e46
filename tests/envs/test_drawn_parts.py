"""An episode of a drawn scenario is that of its `drawn_scenario`, whichever parts the draws switch."""

import copy
import pickle

import numpy as np
import pytest

from eisim_env import InputError, load_scenario, make_batch
from eisim_env.scenario import drawn_scenario
from eisim_env.scenario.draws import MAP_KEY

pytestmark = pytest.mark.filterwarnings("ignore::eisim_env.IgnoredSettingWarning")

GAMES = ("pricing", "rivals", "common_price", "offloading_v1", "task_offloading", "next_task")
TRACKS = {"device": [0, 0], "time_s": [0, 12], "x_m": [10, 90], "y_m": [10, 90]}
SWITCHES = {
    "links": ["ideal", "shared"],
    "radio": ["private", "shared"],
    "scheduling": ["fifo", "deadline"],
    "drop_late": [False, True],
    "peers": [None, {"range_m": 200}],
    "registry": [None, {"container_mb": 20}],
    "presence": [None, {"daily_profile": [0.6]}],
    "reclustering": [None, {"balance": {"every_s": 5, "gap": 0}}],
    "mobility.tracks": [None, TRACKS],
    "workload": ["poisson", {"applications": [{"period_s": 0.5}]}],
    "failures.servers": [None, {"mean_up_s": 10, "mean_down_s": 5}],
}
STEPS = 3


def batch_of(scenario, markets, game, **options):
    return make_batch(scenario, markets, game=game, max_cycles=STEPS, **options)


def played(batch, steps=STEPS):
    """By step and market, all that it shows but for the drawn values, to the bit."""
    low = -0.9 if batch.action_space.dtype.kind == "f" else 1
    shown, is_map_drawn = [], any(draw.key == MAP_KEY for draw in batch.scenario.draws)
    for _ in range(steps):
        step = batch.advance(np.full(batch.shape, low))
        states = step.final_states[:, : step.final_states.shape[1] - len(batch.scenario.draws) + is_map_drawn]
        parts = (step.observations, step.rewards, states, *step.figures.values())
        shown.append([b"".join(part[market].tobytes() for part in parts) for market in range(len(batch))])
    return np.array(shown, object)


def alone(scenario, seed, game):
    batch = batch_of(drawn_scenario(scenario, seed), 1, game)
    batch.reset(seed)
    return played(batch)[:, 0].tolist()


def one_seed_for_each_choice(scenario, key):
    batch = make_batch(scenario, 8)
    batch.reset(0)
    return list({repr(each.simulation.drawn[key]): seed for seed, each in enumerate(batch.games)}.values())


@pytest.mark.parametrize(
    ("game", "key"),
    [
        pytest.param(game, key, marks=() if game == "pricing" or key == "links" else pytest.mark.slow)
        for game in GAMES
        for key in SWITCHES
    ],
)
def test_markets_play_as_their_drawn_scenarios_while_parts_come_and_go(game, key):
    scenario = load_scenario("district", **{key: {"choices": SWITCHES[key]}})
    one, other = one_seed_for_each_choice(scenario, key)
    right = {seed: alone(scenario, seed, game) for seed in (one, other)}
    batch = batch_of(scenario, 3, game, threads=2)
    for seeds in ([one, other, one], [other, other, other], [other, one, one]):
        batch.reset(seeds)
        begun = played(batch, 1)
        for going_on in (copy.deepcopy(batch), pickle.loads(pickle.dumps(batch)), batch):
            assert np.vstack([begun, played(going_on, STEPS - 1)]).T.tolist() == [right[s] for s in seeds]


def test_a_game_that_is_reset_behind_its_batchs_back_plays_rightly():
    scenario = load_scenario("tiny", links={"choices": SWITCHES["links"]})
    one, other = one_seed_for_each_choice(scenario, "links")
    batch = make_batch(scenario, 2, max_cycles=STEPS)
    batch.reset([one, one])
    played(batch, 1)
    batch.games[0].reset(one)
    batch.games[1].reset(other)
    assert played(batch).T.tolist() == [alone(scenario, seed, "pricing") for seed in (one, other)]


def test_the_one_agent_places_the_tasks_of_however_many_devices_are_drawn():
    scenario = load_scenario("tiny", devices={"choices": [9, 30]})
    batch = batch_of(scenario, 8, "next_task")
    batch.reset(0)
    assert {len(game.devices) for game in batch.games} == {9, 30}
    assert played(batch).T.tolist() == [alone(scenario, seed, "next_task") for seed in range(8)]


@pytest.mark.parametrize(
    ("game", "keys", "words"),
    [
        *(
            (game, {"cloud": {"choices": [None, {"price": 0.01}]}}, "cloud: .* the devices' actions")
            for game in GAMES[3:]
        ),
        ("offloading_v1", {"devices": {"range": [5, 50]}}, "devices: .* number of agents would be 20 .* 5"),
        ("task_offloading", {"devices": {"range": [30, 50]}}, "devices: .* number of agents"),
        ("next_task", {"devices": {"range": [5, 50]}, "device_agents": 6}, "6 is more than the 5 devices"),
        ("next_task", {"workload": {"choices": ["poisson", "cep"]}}, "workload: .* tasks to place"),
    ],
)
def test_a_draw_that_would_change_agents_or_actions_is_refused_at_once(game, keys, words):
    with pytest.raises(InputError, match=words):
        make_batch("tiny", game=game, **keys)
