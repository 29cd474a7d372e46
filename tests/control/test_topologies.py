"""One decision under every topology, at several levels, and with its agents in touch."""

import gymnasium
import networkx as nx
import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import eisim_env
from eisim_agents import inference_mi, play_episode
from eisim_agents.problem import Problem
from eisim_agents.rules.caching import BASELINES as CACHING
from eisim_env import IgnoredSettingWarning, InputError, Lifted
from eisim_env.core.rollout import roll_out
from eisim_env.envs.policy import for_batch
from tests.control.test_cost import Dial
from tests.edge.towns import street, task
from tests.games.playing import FAILURES, assert_the_plain_mode_agrees, begun

TOPOLOGIES = ("decentralized", "hybrid", "regional", "centralized")
CLUSTERED = [{"site": site, "cluster": cluster} for site, cluster in zip("abcd", (0, 0, 0, 1), strict=True)]


def dials(**keys):
    return begun(street([task(99)], servers=CLUSTERED), game=Dial, **keys)


def column(game, name):
    return game.observe()[:, game.feature_names.index(name)].tolist()


@pytest.mark.parametrize(
    ("preset", "rule"), [("caching", "cooperative"), ("operators", "cascade"), ("allocation", "admission")]
)
def test_with_free_control_one_joint_policy_gives_one_episode_under_all_topologies(preset, rule):
    def episodes(topology):
        batch = eisim_env.make_batch(preset, 3, topology=topology, max_cycles=30, team_share=1)
        policy, logs = Problem(batch.games[0].unwrapped).baselines()[rule]([]), []
        player = for_batch(Lifted(policy), batch.games)
        table = roll_out(
            batch, range(3), {preset: player}, lambda _: logs.append(batch.games[2].ended_tasks())
        )
        return table[preset].rewards[..., 0], logs, [batch.summary(market) for market in range(3)]

    first, *others = map(episodes, TOPOLOGIES)
    assert first[0].sum() > 0
    for other in others:
        np.testing.assert_equal(other, first)


def test_a_head_acts_for_its_members_and_the_places_of_a_small_cluster_are_masked():
    game = dials(topology="hybrid")
    assert (game.agents, game.members.tolist()) == (["cluster_0", "cluster_1"], [[0, 1, 2], [3, -1, -1]])
    assert column(game, "member_1_is_there") == [1, 0]
    assert game.action_masks().reshape(2, 3, 100).sum(axis=2).tolist() == [[100, 100, 100], [100, 1, 1]]
    game.step(np.array([[1, 2, 3], [4, 5, 6]]))
    assert game.memory.setting.tolist() == [1, 2, 3, 4]


def test_a_region_has_one_price_for_a_minute_which_its_servers_observe():
    levels = {"pricing": {"topology": "regional", "every_s": 60}}
    env = eisim_env.parallel_env("caching", game=["pricing", "caching"], levels=levels, minutes=2)
    servers, (_, infos), due = env.game.of_group("caching"), env.reset(seed=0), []
    region = env.game.layout.server_seller
    for step in range(24):
        due.append(infos["seller_0"]["is_due"])
        prices = {f"seller_{each}": np.float32([step / 24 - each]) for each in (0, 1)}
        infos = env.step(dict.fromkeys(servers.agents, 0) | prices)[-1]
        assert column(servers, "pricing_action_0") == approx(step // 12 / 2 - region)
    assert (np.flatnonzero(due).tolist(), env.agents, set(region)) == ([0, 12], [], {0, 1})


def test_a_slow_sellers_reward_and_books_cover_all_its_slots():
    each, slow = begun("tiny", minutes=1), begun("tiny", minutes=1, levels={"pricing": {"every_s": 30}})
    totals = []
    for game in (each, slow):
        steps = [
            game.step(np.full((len(game.agents), 1), game.action_for_price(0.005)))
            for _ in range(game.max_cycles)
        ]
        totals.append([sum(step.rewards for step in steps), sum(step.figures["profit"] for step in steps)])
    assert (each.max_cycles, slow.max_cycles) == (12, 2)
    np.testing.assert_allclose(*totals)


def test_the_graph_joins_servers_whose_sites_are_linked_and_clusters_whose_members_are():
    env = eisim_env.parallel_env("caching")
    for seed in range(5):
        env.reset(seed=seed)
        layout = env.game.layout
        sites = nx.Graph(layout.link_ends.reshape(-1, 2).tolist())
        expected = nx.to_numpy_array(sites, layout.server_site.tolist(), dtype=bool)
        assert env.adjacency().tolist() == expected.tolist()
        assert env.edge_index().T.tolist() == np.argwhere(expected).tolist()
    for topology, expected in (("hybrid", [[0, 1], [1, 0]]), ("centralized", [[0]])):
        assert dials(topology=topology).in_batch()[0].adjacency()[0].tolist() == expected


def test_devices_are_neighbours_while_they_share_a_server():
    env = eisim_env.parallel_env(street([task(1)], servers="ad", at=[0, 100, 300]), game="task_offloading")
    env.reset(seed=0)
    assert env.edge_index().tolist() == [[0, 1], [1, 0]]


@pytest.mark.parametrize("delay", [0, 2])
def test_a_message_reaches_the_neighbours_after_its_delay(delay):
    game, heard = dials(communication={"message_size": 1, "observe": True, "delay_steps": delay}), []
    for step in range(5):
        game.step({"action": np.zeros(4, int), "message": np.array([[0], [step == 1], [0], [0]], np.int8)})
        heard.append(np.add(column(game, "neighbour_0_message_0"), column(game, "neighbour_1_message_0")))
    assert np.argwhere(heard).tolist() == [[1 + delay, 0], [1 + delay, 2]]
    assert column(game, "neighbour_0_reported_s") == [26 - 5 * delay] * 4
    assert column(game, "neighbour_1_freshness") == [0, 1, 1, 0]


def test_messages_are_lost_at_the_stated_rate():
    game, fresh = dials(communication={"observe": True, "loss": 0.3}, minutes=50), []
    for _ in range(500):
        game.step(np.zeros(4, int))
        fresh += column(game, "neighbour_0_freshness")
    assert np.mean(fresh) == approx(0.7, abs=3 * np.sqrt(0.7 * 0.3 / len(fresh)))


def test_under_control_a_message_crosses_the_links_and_a_cut_stops_it():
    cut = {"outages": [{"link": ["a", "b"], "start_s": 7, "duration_s": 99}]}
    game, heard = dials(communication={"message_size": 1}, control=True, failures=cut), []
    for _ in range(4):
        game.step({"action": np.zeros(4, int), "message": np.ones((4, 1), np.int8)})
        heard.append(column(game, "neighbour_0_freshness")[::3])
    assert np.array(heard) == approx(np.array([[1, 1], [1, 1], [1 / 2, 1], [1 / 3, 1]]))


@pytest.mark.parametrize("seed", range(12))
def test_the_plain_mode_agrees_in_any_mix(seed):
    rng = np.random.default_rng(seed)
    source = ("tiny", "caching", "operators", "allocation")[seed % 4]
    control = {"inference_mi": rng.choice([0, 500, 30_000]), "overhead_s": rng.choice([0, 0.3, 6])}
    keys = {"topology": rng.choice(TOPOLOGIES), "control": control, "max_cycles": 15}
    keys |= {"failures": FAILURES} if rng.random() < 0.5 else {}
    keys |= {"links": "queued"} if rng.random() < 0.5 else {}
    assert_the_plain_mode_agrees(source, seed=seed, **keys)


def test_inference_counts_a_networks_multiply_adds():
    import torch

    network = torch.nn.Sequential(torch.nn.Linear(30, 64), torch.nn.Tanh(), torch.nn.Linear(64, 5))
    assert inference_mi(network, torch.zeros(1, 30)) == approx((30 * 64 + 64 * 5) / 1e6)
    assert inference_mi(torch.nn.LSTM(8, 16), torch.zeros(1, 1, 8)) == approx(4 * 16 * (8 + 16) / 1e6)


def test_rivals_rules_and_numbers_play_where_actions_have_messages_or_members():
    seat = gymnasium.make("eisim/Seat-v0", communication={"message_size": 2})
    seat.reset(seed=0)
    seen = seat.step({"action": np.zeros(1, np.float32), "message": np.ones(2, np.float32)})[0]
    assert seen[-2:].tolist() == [0, 0]
    with pytest.raises(InputError, match="the rivals game has no messages"):
        eisim_env.parallel_env(game="rivals", communication={"message_size": 2})
    plain, heads = (begun("caching", topology=each, max_cycles=9) for each in TOPOLOGIES[:2])
    rewards = [play_episode(game, CACHING["lfu"](), 0).rewards[:, 0].tolist() for game in (plain, heads)]
    assert rewards[0] == rewards[1]
    assert begun("district", game="common_price").in_batch()[0].adjacency().tolist() == [[[False]]]


def test_a_loss_that_the_simulated_links_replace_is_reported():
    with pytest.warns(IgnoredSettingWarning, match="communication.loss: has no effect"):
        dials(communication={"observe": True, "loss": 0.5}, control=True)
