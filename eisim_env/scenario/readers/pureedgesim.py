"""What PureEdgeSim's settings say otherwise than EISim's, and what they leave to be assumed."""

import math
from typing import Any

from eisim_env.errors import InputError
from eisim_env.scenario.keys.extras import Peers
from eisim_env.scenario.keys.market import Market
from eisim_env.scenario.keys.workload import Application
from eisim_env.scenario.readers.eisim_files import Entry, site_of
from eisim_env.validation import quote, suggest

_TIERS = ("mist", "edge", "cloud")
_PAIRS = ("mist_and_cloud", "edge_and_cloud", "mist_and_edge")
_ARCHITECTURES = ("all", *(f"{tier}_only" for tier in _TIERS), *_PAIRS)
_CLOUD_NODE = "default_cloud"
_BITS_PER_KB = 8000


def wrote(applications: list[Entry]) -> bool:
    return any("task_length" in entry.values for entry in applications)


def complete(
    data: dict[str, Any], parameters: Entry, applications: list[Entry], nodes: list[Entry], links: list[Entry]
) -> list[str]:
    """Add the scenario's other keys. Returns what was assumed."""
    data["topology"] = "decentralized"
    if len(nodes) == 1:  # there is no link to describe
        data["network"] = {key: data["network"][key] for key in ("coverage_m", "servers")}
        parameters.used -= {"man_bandwidth", "man_latency", "man_nanojoules_per_bit"}
    data["workload"] = {"applications": [_application(entry) for entry in applications]}
    return [
        *_give_the_rest_to_the_last(data["workload"]["applications"], "application"),
        *_give_the_rest_to_the_last(data["device_types"], "type of device"),
        "PureEdgeSim has no prices: each server is a seller, and devices choose by EISim's rule.",
        "Tasks have the sizes and lengths that are given, and arrive at random at the given mean rates.",
        *_add_network(data["network"], nodes, links),
    ]


def _give_the_rest_to_the_last(entries: list[dict[str, Any]], kind: str) -> list[str]:
    """PureEdgeSim deals the devices out in order, and checks no total."""
    stated, left = [entry["share_pct"] for entry in entries], 100.0
    if math.isclose(sum(stated), left):
        return []
    for entry in entries:
        entry["share_pct"] = left if entry is entries[-1] else min(entry["share_pct"], left)
        left -= entry["share_pct"]
    rule = f"the last {kind} gets what the others leave, as in PureEdgeSim"
    return [f"The shares total {sum(stated):g} %, so {rule}."]


def _application(entry: Entry) -> dict[str, Any]:
    for key in ("rate", "request_size", "task_length"):
        if not entry.number(key):
            raise InputError(f"{entry.place}: {key}: cannot be zero")
    input_kb = entry.number("request_size")
    data = {
        "name": entry.text("name"),
        **entry.numbers(share_pct="usage_percentage", deadline_s="latency", container_kb="container_size"),
        "rate_per_s": entry.number("rate") / 60,
        "input_kb": input_kb,
        "output_ratio": entry.number("results_size") / input_kb,
        "cycles_per_bit": 1e6 * entry.number("task_length") / (input_kb * _BITS_PER_KB),
    }
    return entry.checked(Application, data)


def _add_network(network: dict[str, Any], nodes: list[Entry], links: list[Entry]) -> list[str]:
    network["sites"] = [site_of(node, access_point=node.flag("periphery")) for node in nodes]
    listed = {}
    for link in links:
        if _CLOUD_NODE not in (ends := (link.text("from"), link.text("to"))):
            latency = link.numbers(latency_s="latency") if "latency" in link.values else {}
            listed[frozenset(ends)] = {"ends": ends, **latency}
    names = [site["name"] for site in network["sites"]]
    network["links"] = list(listed.values()) or [{"ends": (names[0], name)} for name in names[1:]]
    notes = []
    if names[1:] and not listed:
        notes.append(f"No links join the servers, so each is linked to {quote(names[0])}.")
    if any(_CLOUD_NODE in link.values.values() for link in links):
        notes.append("One WAN link, at the most central server, stands for the links to the cloud.")
    return notes


def add_tiers(data: dict[str, Any], parameters: Entry, *, has_cloud: bool) -> list[str]:
    """PureEdgeSim makes a run for each architecture. Here, all that any of them uses is on offer."""
    listed = [name.strip().lower() for name in parameters.text("orchestration_architectures").split(",")]
    for name in set(listed) - set(_ARCHITECTURES):
        cause = f"{quote(name)} is not known; {suggest(name, _ARCHITECTURES)}"
        raise InputError(f"{parameters.place}: orchestration_architectures: {cause}")
    tiers = {tier for tier in _TIERS for name in listed if name == "all" or tier in name}
    notes = ["The architectures are joined into one, in which a device may also run its own tasks."]
    if "edge" not in tiers:
        notes.append("The edge servers are on offer, although no architecture uses them.")
    if "mist" in tiers and parameters.number("edge_devices_range"):
        data["peers"] = parameters.numbers(
            range_m="edge_devices_range",
            bandwidth_mbps="wifi_bandwidth",
            latency_s="wifi_latency",
            send_nj_per_bit="wifi_device_transmission_nanojoules_per_bit",
            receive_nj_per_bit="wifi_device_reception_nanojoules_per_bit",
        )
        notes.append(
            f"The mist is `peers`, over Wi-Fi, at a price of {Peers().price:g}; `peers: false` turns it off."
        )
    if "cloud" in tiers and has_cloud:
        data["cloud"] = {"price": Market().reference_price}
        notes.append(f"The cloud's price is {Market().reference_price:g}; `cloud: null` turns it off.")
    return notes
