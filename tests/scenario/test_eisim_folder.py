import re

import pytest

from eisim_env import InputError, load_scenario
from eisim_env.scenario import build_layout
from eisim_env.scenario.loading import load_with_notes
from eisim_env.scenario.readers.eisim_folder import read_eisim_folder
from tests.edge.towns import Run

PARAMETERS = "simulation_parameters.properties"


def edit(file, old, new):
    text = file.read_text(encoding="utf-8")
    assert old in text
    file.write_text(text.replace(old, new, 1), encoding="utf-8")


def values(model):
    return tuple(model.model_dump().values())


def test_every_setting_lands_in_its_place(samples):
    scenario = load_scenario(samples / "eisim")
    network, access = scenario.network, scenario.access
    assert (scenario.topology, scenario.devices, scenario.minutes, scenario.links) == (
        "hybrid",
        12,
        3,
        "queued",
    )
    assert (scenario.area.width_m, scenario.area.height_m, scenario.mobility.update_interval_s) == (
        400,
        200,
        0.5,
    )
    assert (network.coverage_m, network.bandwidth_mbps, network.latency_s, network.nj_per_bit) == (
        150,
        900,
        0.004,
        1,
    )
    assert values(access.wifi) == (800, 0.003, 4, 5, 7, 6)
    assert values(access.cellular) == (60, 0.02, 9, 10, 11, 12)
    assert values(access.ethernet) == (700, 0.001, 8, 8, 0, 0)
    video, health = scenario.workload.applications
    assert (video.name, video.share_pct, video.rate_per_s, video.deadline_s) == ("Vidéo", 75, 2, 0.4)
    assert (video.length_mi, values(video.input_kb), values(video.output_ratio)) == (
        1500,
        (50, 500),
        (0.1, 0.3),
    )
    assert (video.container_kb, values(health.container_kb)) == (None, (20, 40))
    phone, box = scenario.device_types
    assert values(phone)[:6] == (4, 3000, 2000, 9000, 0.5, 5)
    assert (phone.connectivity, phone.battery_wh, phone.initial_battery_pct) == ("cellular", 18, 80)
    assert (phone.speed_mps, values(phone.pause_s), values(phone.walk_s)) == (1.4, (10, 20), (30, 40))
    assert (box.share_pct, box.generates_tasks, box.battery_wh, box.speed_mps) == (40, False, None, 0)
    layout = build_layout(scenario)
    assert layout.site_xy_m.tolist() == [[50, 100], [150, 100], [350, 50], [250, 150]]
    assert layout.site_is_access_point.tolist() == [True, False, True, True]
    assert [scenario.server_types[kind].cores for kind in layout.server_type] == [8, 2, 8]
    assert (layout.server_seller.tolist(), layout.seller_head.tolist()) == ([1, 1, 0], [2, 1])


def test_unused_settings_are_reported(samples):
    wan = ["wan_bandwidth", "wan_latency", "wan_nanojoules_per_bit"]
    assert read_eisim_folder(samples / "eisim").unused == {
        PARAMETERS: ["max_number_of_edge_devices", "save_charts", *wan],
        "applications.xml": ["type"],
        "cloud.xml": ["datacenter 1"],
    }


def test_the_cloud_is_used_only_when_it_has_a_price(samples):
    assert load_scenario(samples / "eisim").cloud is None
    scenario, _, unused = load_with_notes(samples / "eisim", {"cloud.price": 0.2})
    assert values(scenario.cloud) == (64, 30000, 12000, 700000, 100, 900, 0.2, None, 30, 0.07, 2)
    assert "cloud.xml" not in unused


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_folder_saved_on_windows_reads_the_same(samples, encoding):
    clean = load_scenario(samples / "eisim")
    edit(samples / "eisim" / PARAMETERS, "0.004", "0,004")
    for file in (samples / "eisim").iterdir():
        file.write_text(file.read_text(encoding="utf-8"), encoding=encoding, newline="\r\n")
    assert load_scenario(samples / "eisim") == clean


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (PARAMETERS, "HYBRID", "DECENTRALIZED", "each server needs its own, but cluster 7 has 2"),
        (PARAMETERS, "HYBRID", "CENTRALIZED", "there must be one cluster, not 2"),
        (PARAMETERS, "update_interval=0.5", "update_interval=0", "update_interval: cannot be zero"),
        (PARAMETERS, "width=400", "", "width is missing"),
        (PARAMETERS, "orchestrators=false", "orchestrators=true", "enable_orchestrators must be false"),
        ("applications.xml", ">1500<", ">long<", "application 'Vidéo': taskLength: 'long' is not a number"),
        ("edge_devices.xml", "<percentage>60", "<percentage>50", "total 90 %"),
        ("edge_devices.xml", "<mips>3000</mips>", "", "edge_devices.xml: device 1: mips is missing"),
        ("edge_datacenters.xml", "<clusterHead>True", "<clusterHead>False", "cluster 7 has 0 heads"),
        ("edge_datacenters.xml", "<to>dc3", "<to>dc1", "disconnected"),
        ("edge_datacenters.xml", '"ap1"', '"router"', "the name must contain 'dc'"),
        ("cloud.xml", "</cloud_data_centers>", "", "cloud.xml: not valid XML"),
    ],
)
def test_a_bad_folder_is_refused_in_its_own_words(samples, file, old, new, message):
    edit(samples / "eisim" / file, old, new)
    with pytest.raises(InputError, match=re.escape(message)):
        load_scenario(samples / "eisim")


@pytest.mark.parametrize(
    ("size", "sellers"), [(20, {"C": 1, "H": 8, "D": 20}), (100, {"C": 1, "H": 19, "D": 100})]
)
def test_the_shipped_folders_agree_with_the_paper_presets(originals, size, sellers):
    preset = load_scenario(f"paper-{size}")
    for letter, count in sellers.items():
        scenario = load_scenario(originals / f"eisim/settings/{letter}_{size}servers")
        assert len(build_layout(scenario).seller_head) == count
        assert (scenario.access, scenario.area, scenario.minutes) == (
            preset.access,
            preset.area,
            preset.minutes,
        )
        for theirs, ours in zip(
            (*scenario.device_types, *scenario.server_types, *scenario.workload.applications),
            (*preset.device_types, *preset.server_types, *preset.full_workload.applications),
            strict=True,
        ):
            assert theirs.model_dump(exclude={"name"}) == ours.model_dump(exclude={"name"})


def test_a_folder_that_enables_the_registry_has_its_servers_download_over_the_wan(samples):
    edit(samples / "eisim" / PARAMETERS, "width=400", "width=400\nenable_registry=true")
    scenario, notes, unused = load_with_notes(samples / "eisim")
    assert (scenario.registry.bandwidth_mbps, scenario.registry.latency_s) == (30, 0.07)
    assert "registry" in notes[0]
    assert "wan_latency" not in unused[PARAMETERS]
    assert Run(scenario, slots=4).summary["container_misses"] > 0


PURE_APPLICATIONS = """<applications><application name="sight"><type>soft</type><rate>30</rate>
<usage_percentage>100</usage_percentage><latency>0.5</latency><container_size>900</container_size>
<request_size>1500</request_size><results_size>60</results_size><task_length>5000</task_length>
</application></applications>"""


def as_pureedgesim(folder, architectures):
    (folder / "applications.xml").write_text(PURE_APPLICATIONS)
    edit(folder / PARAMETERS, "EDGE_ONLY", f"{architectures}\nedge_devices_range=25")
    hardware = "".join(
        f"<{key}>9</{key}>"
        for key in ("cores", "mips", "ram", "storage", "idleConsumption", "maxConsumption")
    )
    edit(folder / "edge_datacenters.xml", '"ap1">', f'"ap1"><periphery>True</periphery>{hardware}')
    edit(folder / PARAMETERS, "HYBRID", "TRADE_OFF,ROUND_ROBIN")
    return folder


@pytest.mark.parametrize(
    ("architectures", "has_peers", "has_cloud"),
    [
        ("EDGE_ONLY", False, False),
        ("MIST_AND_EDGE", True, False),
        ("EDGE_ONLY, CLOUD_ONLY", False, True),
        ("ALL", True, True),
    ],
)
def test_a_folder_of_pureedgesim_offers_what_its_architectures_use(
    samples, architectures, has_peers, has_cloud
):
    scenario, notes, unused = load_with_notes(as_pureedgesim(samples / "eisim", architectures))
    assert (bool(scenario.peers), bool(scenario.cloud)) == (has_peers, has_cloud)
    assert ("`peers`" in "".join(notes), "cloud's price" in "".join(notes)) == (has_peers, has_cloud)
    assert "orchestration_algorithms" in unused[PARAMETERS]
    run = Run(scenario, slots=20)
    for column, value in {"length_mi": 5000, "input_kb": 1500, "output_kb": 60, "container_kb": 900}.items():
        assert run.tasks[column] == pytest.approx(value)
    assert run.summary["tasks_generated"] == pytest.approx(350, abs=60)  # 7 devices, 30 a minute, 100 s


def test_an_unknown_architecture_is_refused(samples):
    with pytest.raises(InputError, match="orchestration_architectures: 'fog_only' is not known"):
        load_scenario(as_pureedgesim(samples / "eisim", "FOG_ONLY"))


def test_pureedgesims_own_folder_loads_and_uses_every_tier(originals):
    scenario = load_scenario(originals / "data/pureedgesim")
    cheap_edge, dear_edge = (Run(scenario, price, slots=20).summary for price in (0.01, 100))
    assert (
        min(
            dear_edge["tasks_cloud"],
            *(cheap_edge[f"tasks_{tier}"] for tier in ("local", "offloaded", "peer")),
        )
        > 0
    )
