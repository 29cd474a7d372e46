"""Formats, packings and mappings of users' files, and their limits."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import warnings
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import pyarrow as pa
import pyproj
import pytest

from eisim_env import IgnoredSettingWarning, ImplausibleDataWarning, InputError, load_scenario
from eisim_env.files import frames
from eisim_env.files.formulas import Formula
from eisim_env.files.text import opened
from eisim_env.scenario import build_layout, import_scenario, save_scenario
from tests.scenario.globe import links_of

SITES = "name,latitude,longitude\nAa,60.17,24.93\nBb,60.19,24.96\nCc,60.18,24.9\n"
TASKS = "time_s,device,length_mi,input_kb,output_kb,deadline_s\n"


def imported(*source, **options):
    return import_scenario(*source, base="tiny", **options).scenario


def saved(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@pytest.mark.parametrize(
    ("file", "options", "latencies_s"),
    [
        ("network.gexf", {}, None),
        ("network.txt", {"coordinates": "degrees"}, None),
        ("network.yafs.json", {"mapping": {"bandwidth_mbps": "BW", "latency_s": "PR:ms"}}, [0.002, 0.007]),
        (
            "network.edgesimpy.json",
            {"mapping": {"bandwidth_mbps": "bandwidth", "latency_s": "delay:ms"}},
            [0.002, 0.007],
        ),
    ],
)
def test_networks(samples, file, options, latencies_s):
    scenario = imported(samples / file, **options, **{"network.latency_s": 0})
    links = links_of(scenario).values()
    assert [link.mbps for link in links] == [40, 160]
    by_distance = [123.94 * 5e-6, 123.20 * 5e-6]
    assert [link.latency_s for link in links] == pytest.approx(latencies_s or by_distance, rel=1e-3)
    if "edgesimpy" in file:
        assert build_layout(scenario).server_names == ("3",)


def test_a_figure_with_a_unit_in_its_name_comes_first_and_bytes_are_not_read_as_bits():
    graph = nx.Graph([(0, 1, {"latency_ms": 7, "delay": "9ms", "speed": "100 MB/s"})])
    (link,) = imported(graph).network.links
    assert (link.latency_s, link.bandwidth_mbps) == (0.007, None)


def zipped(content, *others):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("data/sites.csv", "__MACOSX/._sites.csv", *others):
            archive.writestr(name, content)
    return stream.getvalue()


def tarred(content):
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w:gz") as archive:
        (entry := tarfile.TarInfo("../sites.csv")).size = len(content)
        archive.addfile(entry, io.BytesIO(content))
    return stream.getvalue()


PACKINGS = {
    "csv.gz": gzip.compress,
    "csv.bz2": bz2.compress,
    "csv.xz": lzma.compress,
    "zip": zipped,
    "tar.gz": tarred,
    "csv.zst": lambda content: pa.compress(content, "zstd", asbytes=True),
}


@pytest.mark.parametrize("suffix", PACKINGS)
def test_a_packed_table_reads_as_the_plain_one_up_to_its_limit(tmp_path, suffix):
    plain = imported(saved(tmp_path / "sites.csv", SITES), name="same")
    packed = saved(tmp_path / f"sites.{suffix}", PACKINGS[suffix](SITES.encode()))
    assert imported(packed, name="same") == plain
    saved(packed, PACKINGS[suffix](b"0," * 2_000_000))
    with pytest.raises(InputError, match=f"sites.{suffix}: holds more than 1 MB"), opened(packed, 1):
        pass
    with pytest.raises(InputError, match=f"sites.{suffix}: "):
        imported(saved(packed, packed.read_bytes()[:40]))


def test_an_archive_of_several_files_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"holds 2 files .*more\.csv"):
        imported(saved(tmp_path / "sites.zip", zipped(SITES, "more.csv")))


def test_a_table_without_a_header(tmp_path):
    plain = imported(saved(tmp_path / "sites.csv", SITES))
    bare = saved(tmp_path / "sites.txt", SITES.partition("\n")[2])
    with pytest.raises(InputError, match="--columns"):
        imported(bare)
    assert imported(bare, columns="name,lat,lon") == plain


def test_a_workbook_with_several_sheets(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    for sheet, rows in ((book.active, 3), (book.create_sheet("all"), 4)):
        sheet.append(["Base stations"])
        for line in SITES.splitlines()[:rows]:
            sheet.append([float(cell) if cell[0].isdigit() else cell for cell in line.split(",")])
    book.save(file := tmp_path / "sites.xlsx")
    with pytest.raises(InputError, match="--sheet"):
        imported(file)
    assert imported(file, sheet="all") == imported(saved(tmp_path / "sites.csv", SITES))
    book["all"]["XFD100000"] = 1
    book.save(file)
    with pytest.raises(InputError, match=f"{frames.MAX_WORKBOOK_CELLS:,}"):
        imported(file, sheet="all")


def test_a_national_grid(tmp_path):
    grid = pyproj.Transformer.from_crs("EPSG:4326", "EPSG:3067", always_xy=True)
    places = [grid.transform(*place) for place in ((24.93, 60.17), (24.96, 60.19), (24.9, 60.18))]
    file = saved(tmp_path / "grid.csv", "x,y\n" + "".join(f"{x},{y}\n" for x, y in places))
    expected = build_layout(imported(saved(tmp_path / "sites.csv", SITES))).site_xy_m
    assert build_layout(imported(file, coordinates="EPSG:3067")).site_xy_m == pytest.approx(
        expected, abs=0.05
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\x00\x00\x27\x0a" + bytes(100), "is not text|no header"),
        (b"SQLite format 3\0", "is not text"),
        ("<!DOCTYPE html><html><body>Sign in</body></html>", "<!DOCTYPE"),
    ],
)
@pytest.mark.parametrize("role", ["source", "devices", "rate_trace", "task_trace"])
def test_a_file_that_is_no_table_is_refused_with_what_it_holds(tmp_path, content, cause, role):
    with pytest.raises(InputError, match=f"data.csv: .*({cause})"):
        imported(**{role: saved(tmp_path / "data.csv", content)})


@pytest.mark.parametrize(
    ("target", "text", "value"),
    [
        ("input_kb", "a:KiB", 8.192),
        ("input_kb", "a:Mbit / 2", 500),
        ("deadline_s", "a:min - b:s + 500:ms", 478.5),
        ("length_mi", "a:kB * b", 0.128),
        ("length_mi", "a:Gcycles", 8000),
        ("deadline_s", '"a - b":ms', 0.005),
        ("deadline_s", "1e-1", 0.1),
    ],
)
def test_formulas(target, text, value):
    assert Formula(target, text).value({"a": 8, "b": 2, "a - b": 5}.get) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("input_kb:ms", "its units give time"),
        ("input_kb:kb", "unknown unit"),
        ("open('ran', 'w')", "no column"),
        ("1/0", "not a number"),
    ],
)
def test_a_bad_formula_is_refused_and_never_run(tmp_path, monkeypatch, text, cause):
    monkeypatch.chdir(tmp_path)
    file = saved(tmp_path / "tasks.csv", TASKS + "0,0,1,1,1,1\n")
    with pytest.raises(InputError, match=cause):
        imported(task_trace=file, mapping={"output_kb": text})
    assert list(tmp_path.iterdir()) == [file]


def test_large_device_numbers_are_ids_or_indices(tmp_path):
    file = saved(tmp_path / "tasks.csv", TASKS + "0,7001,900,1,1,1\n6,52,900,1,1,1\n7,7001,900,1,1,1\n")
    with pytest.raises(InputError, match=r"(?s)--device-numbers id: .*--device-numbers index: "):
        imported(task_trace=file)
    assert imported(task_trace=file, device_numbers="id").workload.task_trace.device == (0, 1, 0)
    assert imported(task_trace=file, device_numbers="index").device_count == 7002


def devices_with(tmp_path, rows):
    return saved(tmp_path / "devices.csv", "id,x_m,y_m\n" + "".join(f"{row}\n" for row in rows))


def test_numbers_of_which_only_some_are_the_devices_ids_are_asked_about(tmp_path):
    devices = devices_with(tmp_path, ["1,10,10", "2,20,20", "3,30,30"])
    tasks = saved(tmp_path / "tasks.csv", TASKS + "0,0,900,1,1,1\n6,1,900,1,1,1\n")
    with pytest.raises(InputError, match=r"(?s)--device-numbers id: .*--device-numbers index: "):
        imported(devices=devices, task_trace=tasks)
    by_index = imported(devices=devices, task_trace=tasks, device_numbers="index")
    assert by_index.workload.task_trace.device == (0, 1)


@pytest.mark.filterwarnings("ignore::eisim_env.ImplausibleDataWarning")
def test_a_device_row_that_is_left_out_does_not_shift_tasks_to_other_devices(tmp_path):
    devices = devices_with(tmp_path, ["d0,,", *(f"d{row},{row},50" for row in range(1, 12))])
    by_row = saved(tmp_path / "tasks.csv", TASKS + "0,5,900,1,1,1\n6,5,900,1,1,1\n")
    with pytest.raises(InputError, match="names its devices by their rows"):
        imported(devices=devices, task_trace=by_row)
    by_id = imported(devices=devices, task_trace=saved(by_row, by_row.read_text().replace(",5,", ",d5,")))
    assert by_id.devices.x_m[by_id.workload.task_trace.device[0]] == 5


@pytest.mark.parametrize("name", ["rate", "visits"])
def test_a_time_in_several_columns_is_joined_as_the_refusal_says(tmp_path, name):
    moments = [(day, hour, minute) for day in (1, 2) for hour in range(24) for minute in (0, 30)]
    rows = "".join(f"2024-01-0{day},{hour},{minute},{1 + hour}\n" for day, hour, minute in moments)
    file = saved(tmp_path / "rates.csv", f"date,Hour,Minute,{name}\n{rows}")
    with pytest.raises(InputError, match="spread over 'Hour' and 'Minute'") as refusal:
        imported(rate_trace=file, rate_column=name)
    mapping = dict([re.search(r"--map '(\w+)=(.*)'", str(refusal.value)).groups()])
    trace = imported(rate_trace=file, rate_column=name, mapping=mapping).demand.rate_trace
    assert trace.time_s == tuple(range(0, 96 * 1800, 1800))


def test_a_doubt_of_a_table_is_warned_of_outside_an_import_too(tmp_path):
    file = saved(tmp_path / "devices.csv", "type,x_m,y_m\nbus,10,10\ntram,20,20\n")
    with pytest.warns(ImplausibleDataWarning, match="names none of device_types") as caught:
        load_scenario("tiny", devices=file)
    assert [each.filename for each in caught] == [__file__]


def test_a_trace_in_the_scenario_replaces_the_file_of_its_base(tmp_path):
    on_file = {"file": str(saved(tmp_path / "rates.csv", "t_s,n\n0,1\n9,3\n")), "column": "n", "speedup": 2}
    base, own = {"base": "tiny", "demand.rate_trace": on_file}, {"time_s": (0, 5), "factor": (2, 1)}
    trace = load_scenario(base, **{"demand.rate_trace": own}).demand.rate_trace
    assert (trace.time_s, trace.factor, trace.speedup) == ((0, 5), (2, 1), 2)
    with pytest.raises(InputError, match="rate_trace: give either a file, or time_s and factor"):
        load_scenario("tiny", **{"demand.rate_trace": on_file | own})


def test_neighbourhoods_keep_their_places_on_a_new_map(tmp_path):
    area = {"width_m": 1000, "height_m": 500}
    base = {"base": "tiny", "area": area, "neighbourhoods": [{"x_m": 250, "y_m": 500}, {"server": 0}]}
    scenario = import_scenario(saved(tmp_path / "sites.csv", SITES), base=base).scenario
    home = scenario.neighbourhoods[0]
    assert (home.x_m, home.y_m) == pytest.approx((scenario.area.width_m / 4, scenario.area.height_m))


def test_a_null_in_a_list_is_refused_in_toml_and_nothing_is_written(tmp_path):
    scenario = load_scenario("tiny", give_up_after_s={"choices": [None, 9]})
    with pytest.raises(InputError, match=r"saved.toml: draws\S*: TOML has no null"):
        save_scenario(scenario, tmp_path / "saved.toml")
    assert not list(tmp_path.iterdir())


def test_tasks_and_tracks_share_ids_and_a_clock(tmp_path):
    fixes = "id,timestamp,x_m,y_m\n" + "".join(
        f"{name},2024-03-01 08:00:{second},{second},50\n" for name in "ab" for second in (10, 50)
    )
    tasks = TASKS.replace("time_s", "timestamp") + "2024-03-01 08:00:30,b,900,1,1,1\n"
    scenario = imported(
        devices=saved(tmp_path / "fixes.csv", fixes), task_trace=saved(tmp_path / "tasks.csv", tasks)
    )
    assert (scenario.workload.task_trace.time_s, scenario.workload.task_trace.device) == ((20,), (1,))


@pytest.mark.parametrize(
    ("role", "text", "doubt"),
    [
        ("source", "x_m,y_m\n0.5,0.1\n0.2,0.4\n0.3,0.3\n", "only .* m across"),
        ("task_trace", TASKS + "0,0,900,1,1,1\n200000,0,900,1,1,1\n", "An episode lasts 3,333 minutes"),
        ("task_trace", TASKS + "0,0,9e9,1,1,1\n9,0,9e9,1,1,1\n", "times what the servers"),
        ("devices", "id,time_s,x_m,y_m\na,0,0,0\na,6,9000,0\n", "move at 1.5e\\+03 m/s"),
    ],
)
def test_an_implausible_result_is_warned_of(tmp_path, role, text, doubt):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        imported(**{role: saved(tmp_path / "data.csv", text)})
    assert any(
        each.category is ImplausibleDataWarning and re.search(doubt, str(each.message)) for each in caught
    )


def test_devices_far_from_the_sites_are_warned_of(tmp_path):
    devices = saved(tmp_path / "devices.csv", "lat,lon\n60.4,24.9\n60.41,24.91\n")
    with pytest.warns(ImplausibleDataWarning, match="Only 0% of the devices"):
        imported(saved(tmp_path / "sites.csv", SITES), devices=devices)


def test_an_answer_to_no_question_is_reported(tmp_path):
    with pytest.warns(IgnoredSettingWarning, match="--time-unit: has no effect"):
        imported(saved(tmp_path / "sites.csv", SITES), time_unit="ms")


def test_long_tracks_are_saved_beside_the_scenario(tmp_path):
    count = np.arange(120_000)
    rows = np.column_stack([count % 40, count // 40, count // 40 % 200, count % 40])
    np.savetxt(file := tmp_path / "fixes.csv", rows, "%d", ",", header="id,time_s,x_m,y_m", comments="")
    scenario = imported(devices=file)
    save_scenario(scenario, out := tmp_path / "saved.yaml")
    assert out.stat().st_size < 20_000
    assert load_scenario(out) == scenario
    assert scenario.mobility.tracks.x_m[3000 + 250] == 50
