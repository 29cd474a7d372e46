"""The folder of five settings files of the original EISim, or of its ancestor PureEdgeSim."""

from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from eisim_env.errors import InputError
from eisim_env.files.text import PathLike
from eisim_env.scenario.keys.hardware import DeviceType, ServerType
from eisim_env.scenario.keys.network import Server
from eisim_env.scenario.keys.workload import Application
from eisim_env.scenario.readers import pureedgesim
from eisim_env.scenario.readers.eisim_files import Entry, read_entries, read_properties, site_of
from eisim_env.validation import quote

PARAMETERS = "simulation_parameters.properties"
_WAN = {"bandwidth_mbps": "wan_bandwidth", "latency_s": "wan_latency"}


class EisimSettings(NamedTuple):
    data: dict[str, Any]
    """Scenario keys. EISim's `cloud` has no price, since it never offloads to a cloud."""
    unused: dict[str, list[str]]
    """For each file, the settings that have no effect here."""
    notes: list[str]
    """What was assumed."""


def read_eisim_folder(path: PathLike, *, with_cloud: bool = False) -> EisimSettings:
    """The folder as scenario data. EISim's cloud is used only `with_cloud`."""
    folder = Path(path)
    if not (folder / PARAMETERS).exists():
        raise InputError(
            f"{folder}: is a folder, but not one of EISim settings or PureEdgeSim's: it has no {PARAMETERS}"
        )
    parameters = read_properties(folder / PARAMETERS)
    (applications,) = read_entries(folder / "applications.xml", "application")
    (devices,) = read_entries(folder / "edge_devices.xml", "device")
    nodes, links = read_entries(folder / "edge_datacenters.xml", "datacenter", "link")
    clouds = read_entries(folder / "cloud.xml", "datacenter")[0] if (folder / "cloud.xml").exists() else []

    data, notes = {"name": folder.resolve().name, **_parameters(parameters)}, list[str]()
    data["device_types"] = [_device_type(entry, index) for index, entry in enumerate(devices)]
    if pureedgesim.wrote(applications):
        data["server_types"], servers = _servers(nodes, has_clusters=False)
        data["network"]["servers"] = servers
        notes = pureedgesim.complete(data, parameters, applications, nodes, links)
        notes += pureedgesim.add_tiers(data, parameters, has_cloud=bool(clouds))
    else:
        data["workload"] = {"applications": [_application(entry) for entry in applications]}
        _complete(data, parameters, nodes, links, folder / "edge_datacenters.xml")
    if not data["server_types"]:
        raise InputError(f"{folder / 'edge_datacenters.xml'}: has no datacenter")
    if with_cloud := with_cloud or "cloud" in data:
        wan = parameters.numbers(**_WAN, nj_per_bit="wan_nanojoules_per_bit")
        data["cloud"] = data.get("cloud", {}) | wan | (_hardware(clouds[0]) if clouds else {})
    if "enable_registry" in parameters.values and parameters.flag("enable_registry"):
        data["registry"] = parameters.numbers(**_WAN)
        notes.append("The registry is behind the WAN link, at the most central server. Only servers need it.")

    read = {
        PARAMETERS: [parameters],
        "applications.xml": applications,
        "edge_devices.xml": devices,
        "edge_datacenters.xml": nodes + links,
    }
    unused = {file: _never_read(entries) for file, entries in read.items()}
    unused["cloud.xml"] = _never_read(clouds[:1]) if with_cloud else []
    unused["cloud.xml"] += [f"datacenter {number + 1}" for number in range(int(with_cloud), len(clouds))]
    return EisimSettings(data, {file: keys for file, keys in unused.items() if keys}, notes)


def _complete(
    data: dict[str, Any], parameters: Entry, nodes: list[Entry], links: list[Entry], file: Path
) -> None:
    """With what EISim writes in its own way."""
    if parameters.flag("enable_orchestrators"):
        raise InputError(f"{parameters.place}: enable_orchestrators must be false: each device decides")
    parameters.choice("orchestration_architectures", "edge_only")
    if "," in parameters.text("orchestration_algorithms"):
        raise InputError(f"{parameters.place}: orchestration_algorithms: name one; `topology` picks another")
    data["topology"] = parameters.choice("orchestration_algorithms", "centralized", "hybrid", "decentralized")
    data["server_types"], servers = _servers([node for node in nodes if _is_server(node)], has_clusters=True)
    _check_clusters(servers, data["topology"], file)
    if len(nodes) > 1 and not links:
        raise InputError(f"{file}: the network is disconnected: it has no links")
    sites = [site_of(node, access_point=not _is_server(node) or node.flag("periphery")) for node in nodes]
    data["network"] |= {"sites": sites, "links": _links(links), "servers": servers}


def _never_read(entries: list[Entry]) -> list[str]:
    used = {key for entry in entries for key in entry.used}
    return list(dict.fromkeys(key for entry in entries for key in entry.values if key not in used))


def _parameters(entry: Entry) -> dict[str, Any]:
    ethernet_each_way = entry.number("ethernet_nanojoules_per_bit") / 2
    return {
        **entry.numbers(devices="min_number_of_edge_devices", minutes="simulation_time"),
        "links": "queued" if entry.flag("realistic_network_model") else "ideal",
        "area": entry.numbers(width_m="width", height_m="length"),
        "mobility": entry.numbers(update_interval_s="update_interval"),
        "network": entry.numbers(
            coverage_m="edge_datacenters_coverage",
            bandwidth_mbps="man_bandwidth",
            latency_s="man_latency",
            nj_per_bit="man_nanojoules_per_bit",
        ),
        "access": {
            "wifi": _radio(entry, "wifi")
            | entry.numbers(
                station_receive_nj_per_bit="wifi_access_point_reception_nanojoules_per_bit",
                station_send_nj_per_bit="wifi_access_point_transmission_nanojoules_per_bit",
            ),
            "cellular": _radio(entry, "cellular")
            | entry.numbers(
                station_receive_nj_per_bit="cellular_base_station_nanojoules_per_bit_up_link",
                station_send_nj_per_bit="cellular_base_station_nanojoules_per_bit_down_link",
            ),
            "ethernet": entry.numbers(bandwidth_mbps="ethernet_bandwidth", latency_s="ethernet_latency")
            | {"device_send_nj_per_bit": ethernet_each_way, "device_receive_nj_per_bit": ethernet_each_way},
        },
    }


def _radio(entry: Entry, kind: str) -> dict[str, float]:
    return entry.numbers(
        bandwidth_mbps=f"{kind}_bandwidth",
        latency_s=f"{kind}_latency",
        device_send_nj_per_bit=f"{kind}_device_transmission_nanojoules_per_bit",
        device_receive_nj_per_bit=f"{kind}_device_reception_nanojoules_per_bit",
    )


def _application(entry: Entry) -> dict[str, Any]:
    container = entry.numbers(min="containerSizeMin", max="containerSizeMax")
    data = {
        "name": entry.text("name"),
        **entry.numbers(
            share_pct="usagePercentage",
            rate_per_s="poissonRate",
            deadline_s="latency",
            length_mi="taskLength",
        ),
        "input_kb": entry.numbers(min="requestSizeMin", max="requestSizeMax"),
        "output_ratio": entry.numbers(min="resultRatioMin", max="resultRatioMax"),
        "container_kb": container if container["min"] else None,
    }
    return entry.checked(Application, data)


def _hardware(entry: Entry) -> dict[str, float]:
    return entry.numbers(
        cores="cores",
        mips="mips",
        ram_mb="ram",
        storage_mb="storage",
        idle_w="idleConsumption",
        max_w="maxConsumption",
    )


def _device_type(entry: Entry, index: int) -> dict[str, Any]:
    data: dict[str, Any] = {
        "name": f"type-{index}",
        "share_pct": entry.number("percentage"),
        "connectivity": entry.choice("connectivity", "wifi", "cellular", "ethernet"),
        "generates_tasks": entry.flag("generateTasks"),
        **_hardware(entry),
    }
    # The original lets a sensor have no processor. Ours gets one on which no task fits.
    if min(data[key] for key in ("cores", "mips", "ram_mb", "storage_mb")) == 0:
        data |= {"cores": data["cores"] or 1, "mips": 1e-6, "ram_mb": 1e-9, "storage_mb": 1e-9}
    if entry.flag("battery"):
        data |= entry.numbers(battery_wh="batteryCapacity", initial_battery_pct="initialBatteryLevel")
    if entry.flag("mobility") and entry.number("speed"):
        data["speed_mps"] = entry.number("speed")
        data["pause_s"] = entry.numbers(min="minPauseDuration", max="maxPauseDuration")
        data["walk_s"] = entry.numbers(min="minMobilityDuration", max="maxMobilityDuration")
    return entry.checked(DeviceType, data)


def _is_server(node: Entry) -> bool:
    name = node.text("name").lower()
    if "dc" not in name and "ap" not in name:
        raise InputError(f"{node.place}: the name must contain 'dc' (a server) or 'ap' (an access point)")
    return "dc" in name


def _links(entries: list[Entry]) -> list[dict[str, Any]]:
    """Each pair of ends once: a link works both ways."""
    ends = [(entry.text("from"), entry.text("to")) for entry in entries]
    return [{"ends": pair} for pair in {frozenset(pair): pair for pair in ends}.values()]


def _servers(nodes: list[Entry], *, has_clusters: bool) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The distinct server types, and the servers."""
    types: dict[tuple[float, ...], dict[str, Any]] = {}
    servers = []
    for node in nodes:
        hardware = node.checked(ServerType, _hardware(node))
        kind = types.setdefault(tuple(hardware.values()), {"name": f"type-{len(types)}", **hardware})
        role = {"cluster": node.number("cluster"), "head": node.flag("clusterHead")} if has_clusters else {}
        servers.append(node.checked(Server, {"site": node.text("name"), "type": kind["name"], **role}))
    return list(types.values()), servers


def _check_clusters(servers: list[dict[str, Any]], topology: str, file: Path) -> None:
    """The original runs with clusters that contradict its algorithm, and then means nothing."""
    if not servers:
        raise InputError(f"{file}: has no server, which is a datacenter with 'dc' in its name")
    sizes = Counter(int(server["cluster"]) for server in servers)
    heads = Counter(int(server["cluster"]) for server in servers if server["head"])
    misfit = f"{file}: the clusters do not fit {quote(topology.upper())} in {PARAMETERS}"
    if topology == "centralized" and len(sizes) > 1:
        raise InputError(f"{misfit}: there must be one cluster, not {len(sizes)}")
    for cluster, size in sizes.items():
        if topology == "decentralized" and size > 1:
            raise InputError(f"{misfit}: each server needs its own, but cluster {cluster} has {size}")
        if heads[cluster] != 1:
            raise InputError(f"{file}: cluster {cluster} has {heads[cluster]} heads, and not one clusterHead")
