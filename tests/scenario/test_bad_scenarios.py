import re

import pytest

from eisim_env import InputError, load_scenario

SITES = [{"name": name, "x_m": 10 * index, "y_m": 0} for index, name in enumerate("abc")]
LINKS = [{"ends": ["a", "b"]}, {"ends": ["b", "c"]}]
LINE = {
    "base": "tiny",
    "network": {"sites": SITES, "links": LINKS, "servers": [{"site": "a"}, {"site": "c"}]},
}
TASK = {"time_s": [0], "device": [0], "length_mi": [1], "input_kb": [1], "output_kb": [1], "deadline_s": [1]}
AT = {"x_m": [1], "y_m": [1]}
WHEN = {"start_s": 0, "duration_s": 1}

CASES = [
    ({"devics": 3}, "unknown key 'devics'; did you mean 'devices'?"),
    ({"network.latency": 1}, "network: unknown key 'latency'; did you mean 'latency_s'?"),
    ({"devices": True}, "devices: cannot be true or false"),
    ({"devices": 0}, "devices: should be greater than or equal to 1 (got 0)"),
    ({"devices": 2.5}, "devices: should be a valid integer"),
    ({"devices": 10**7}, "devices: should be less than or equal to 1000000"),
    ({"devices": "nowhere.csv"}, "nowhere.csv: no such file"),
    ({"minutes": float("nan")}, "minutes: should be a finite number"),
    ({"minutes": 1e20}, "minutes: an episode would have more than"),
    ({"network.nj_per_bit": 1e308}, "network.nj_per_bit: is too large"),
    ({"server_types.0.mips": 1e-320}, "server_types.0.mips: is too small"),
    ({"minutes.x": 1}, "minutes: is the single value 2"),
    ({"topology": "mesh"}, "topology: should be 'decentralized', 'hybrid', 'regional' or 'centralized'"),
    ({"device_types.0.share_pct": 20}, "device_types: the shares (share_pct) total 90 %"),
    ({"device_types.9.cores": 1}, "device_types: has no entry '9'; it lists 4"),
    ({"device_types": []}, "device_types: the list should have at least 1"),
    ({"device_types": [{"cores": 1}]}, "device_types.0.mips: is required"),
    ({"device_types.0.pause_s": 0, "device_types.0.walk_s": 0}, "walk_s and pause_s are both zero"),
    ({"device_types.0.pause_s": [9, 1]}, "device_types.0.pause_s: min (9) exceeds max (1)"),
    ({"server_types.0.idle_w": 999}, "idle_w (999) exceeds max_w"),
    ({"mobility.update_interval_s": 0}, "mobility.update_interval_s: should be greater"),
    ({"mobility.hot_spots": [{"x_m": 10, "y_m": 250}]}, "hot spot 0 at (10, 250) is outside the area"),
    ({"devices": {"x_m": [1, 2], "y_m": [1]}}, "x_m has 2 entries, y_m has 1"),
    ({"devices": {"x_m": [], "y_m": []}}, "devices: the table is empty"),
    ({"devices": {"x_m": [240], "y_m": [240]}}, "device 0 at (240, 240) is outside the area of 300 by 230 m"),
    ({"devices": {**AT, "type": [4]}}, "device 0 has type 4, but device_types lists 4"),
    ({"devices": {**AT, "w_delay": [1]}}, "all three weights"),
    ({"devices": {**AT, "w_delay": [1], "w_energy": [1], "w_price": [0]}}, "device 0 total 2, not 1"),
    ({"workload": {}}, "workload: is empty"),
    ({"workload": {"applications": [{"share_pct": 50}]}}, "workload.applications: the shares"),
    ({"workload": {"applications": [{"share_pct": 50}] * 2}}, "the name 'paper' appears more than once"),
    ({"workload.applications.0.rate_per_s": 1e9}, "tasks in a slot; the limit is"),
    ({"demand.crowds": [{"start_s": 0, "factor": 1e9}]}, "tasks in a slot; the limit is"),
    ({"workload.task_trace": TASK | {"device": [60]}}, "names device 60, but there are 60 devices"),
    ({"workload.task_trace": {key: [1, 0.5] for key in TASK} | {"device": [0, 0]}}, "time_s is out of order"),
    ({"demand.rate_trace": {"time_s": [0, 0], "factor": [1, 1]}}, "time_s is out of order"),
    ({"network.links": LINKS[:1]}, "the network is disconnected: no route joins 'c' to 'a'"),
    ({"network.links": [*LINKS, {"ends": ["b", "a"]}]}, "the link ('a', 'b') appears more than once"),
    ({"network.links.0.ends": ["a", "a"]}, "joins 'a' to itself"),
    ({"network.links.0.ends": ["a", "z"]}, "network.links.0.ends: unknown site 'z'"),
    ({"network.sites.1.name": "a"}, "network.sites: the name 'a' appears more than once"),
    ({"network.sites": [site | {"access_point": False} for site in SITES]}, "none is an access point"),
    ({"network.servers.1.site": "a"}, "network.servers: the site 'a' appears more than once"),
    ({"network.servers.1.type": "huge"}, "network.servers.1.type: unknown server type 'huge'"),
    ({"network.servers.1.cluster": 0}, "'a' has no cluster"),
    (
        {"network.servers": [{"site": site, "cluster": 3, "head": True} for site in "ab"]},
        "cluster 3 has 2 heads",
    ),
    ({"network.clustering.count": 3}, "2 servers cannot form 3 clusters"),
    ({"network.servers": []}, "20 servers need as many access points, but there are 3"),
    ({"network.links": [], "network.generator.extra_links": 2}, "room for only 1 more"),
    ({"network.sites": [], "area.width_m": 1e7}, "more than 20,000 sites"),
    ({"failures.outages": [{"server": "b", **WHEN}]}, "failures.outages.0.server: unknown server 'b'"),
    ({"failures.outages": [{"link": ["a", "c"], **WHEN}]}, "no link joins 'a' and 'c'"),
    ({"failures.outages": [WHEN]}, "give either a server or a link"),
    ({"failures.links": {"mean_up_s": 1e-9, "mean_down_s": 1e-9}}, "failures.links: gives more than"),
    ({"cloud": {"price": 1, "gateway": "z"}}, "cloud.gateway: unknown site 'z'"),
    ({"cloud": {}}, "cloud.price: is required"),
    (
        {"market.providers": [0, 1], "topology": "centralized"},
        "lists 2 sellers, but the centralized topology has 1",
    ),
    ({"price_scale": "log", "market.min_log_price": 1}, "market.min_log_price: 1 must be below max_price"),
]


@pytest.mark.parametrize(("changes", "message"), CASES, ids=[message[:50] for _, message in CASES])
def test_a_bad_scenario_gets_one_message_that_names_the_cause(changes, message):
    with pytest.raises(InputError, match=re.escape(message)) as refusal:
        load_scenario(LINE, **changes)
    assert "\n" not in str(refusal.value)


def test_an_unknown_preset_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'paper-20'"):
        load_scenario("paper20")


def test_a_newer_format_is_named_before_its_unknown_keys():
    with pytest.raises(InputError, match="format_version: 2 is newer"):
        load_scenario({"format_version": 2, "satellites": 3})


def test_a_message_names_the_file(tmp_path):
    (tmp_path / "mine.yaml").write_text("minutes: -1")
    with pytest.raises(InputError, match=r"mine.yaml: minutes: should be greater than 0"):
        load_scenario(tmp_path / "mine.yaml")
