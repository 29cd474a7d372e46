from datetime import datetime, timedelta

import numpy as np
import pytest

from eisim_env import InputError
from eisim_env.files import csv_tables, frames, times
from eisim_env.files.headers import OTHER
from eisim_env.files.hints import Hints
from eisim_env.files.tables import read_table
from eisim_env.files.times import read_clock

COLUMNS = {"x": ("x_m", "x"), "y": ("y_m", "y")}
TIME_COLUMNS = times.TIME_COLUMNS | {OTHER: ()}


@pytest.fixture(params=["whole", "in chunks"])
def table(tmp_path, request, monkeypatch):
    """Reads text as a table, also in the way that long files are read."""
    if request.param == "in chunks":
        monkeypatch.setattr(csv_tables, "_CHUNK_CELLS", 4)

    def read(text, columns=COLUMNS, **hints):
        (tmp_path / "t.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_table(tmp_path / "t.csv", columns, Hints(**hints))

    return read


def read_times(table):
    return read_clock(table).seconds


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n1234.5,-2\n0.25,3e2",
        "x;y\n1234,5;-2\n0,25;3e2\n",
        "sep=;\nx;y\n1.234,5;\u22122\n0,25;300\n",
        "x;y\n1234.5;-2\n0.25;300\n",
        'x,y\n"1234,5",-2\n"0,25",300\n',
        'x,y\n"1,234.5",-2\n.25,+300\n',
        "x\ty\n1\xa0234,5\t-2\n0,25\t300\n",
        "x   y\n 1234.5  -2\n 0.25  300\n",
        " Y (m) , note, X_M \n-2,a,1234.5\n300,,0.25\n",
        "Devices, by x\nMade in May\n\nx,y\n\n1234.5,-2\n,\n# a remark\n0.25,300\n\n\n",
        ",x,y,\n0,1234.5,-2,\n1,0.25,300,\n",
        "x,y\n1234.5,-2\n# 7,8, and more, much more\n0.25,300\n",
        "# x y\n1234.5 -2\n0.25 300\n",
        "```csv\nx,y\n1234.5,-2\n  \n0.25,300\n```\n",
        "x,y,note\r1234.5,-2\r0.25,300,a\r",
        "x\ty\n1234.5\t-2\n0.25\t300\n".encode("utf-16"),
        "x;y;note\n1234,5;-2;Töölö\n0,25;300;\n".encode("cp1252"),
        "x;y\n1.234,5;-2\n;\n;\n0,250;300\n",
        "x,y\n1234.5,-2\nx,y\n0.25,300\n",
        'x,note,y\n1234.5,"two\nlines",-2\n0.25,"a, b",300\n',
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(table, text):
    read = table(text)
    assert (read.numbers("x").tolist(), read.numbers("y").tolist()) == ([1234.5, 0.25], [-2, 300])


@pytest.mark.parametrize(
    ("text", "x"),
    [("x;y\n1.234;0,5", 1234), ("x;y\n1.234;0.5", 1.234), ("x;y\n1,234;1", 1.234), ("x,y\n1.234,1", 1.234)],
)
def test_the_rest_of_the_table_decides_a_doubtful_mark(table, text, x):
    assert table(text).numbers("x")[0] == x


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "x;y\n1.234;1",
            "line 2, column 'x': '1.234' .*\n  --decimal .: it is 1.234\n  --decimal ,: it is 1234",
        ),
        ('x,y\n"1,234",1', "thousands separator"),
        ("x,y\n1,5,2,5", "line 2: has more cells"),
        ("x,y\n1,2\n1,5,2", "line 3: has more cells than the header's 2"),
        ("x,y\n1,2\n\nnan,2", "line 4, column 'x': 'nan' is not a number"),
        ("y,x\n1", "line 2, column 'x': an empty cell"),
        ('x,y,note\n1,2,"open\n3,4,b\n', "a quotation mark is never closed"),
        ('x,y,note\n1,2,"open\n3,4,b', "a quotation mark is never closed"),
        ('x,y,note\n1,2,"open\n3,4,b\n5,6,"c"\n', "line 2: a quotation mark is never closed"),
        ("x,X,y\n1,2,3", "appears twice"),
        ("id,x,y\na,1,2\nTotal,1,2", "line 3: is a row of totals"),
        ("1,2\n3,4", "no header"),
        ("x (km),y\n1,2", "no header with columns such as x_m"),
        ("x,y\n", "no rows"),
        ("\n", "empty"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_place_and_cause(table, text, cause):
    with pytest.raises(InputError, match=f"t.csv: .*{cause}"):
        table(text).numbers("x")


def test_a_plain_table_gives_exact_numbers_and_true_line_numbers(table):
    columns = COLUMNS | {"z": ("z",)}
    read = table('"z","note","y","x"\n0.1,"a, b",1e-7,0.30000000000000004\n1,,2,3\n', columns)
    assert (read.numbers("x").tolist(), read.ignored) == ([0.1 + 0.2, 3], ["note"])
    for text, line in (("x,y,z\n1,2,3\ninf,2,3", 3), ("x,y,z\n1,2,3\n\ninf,2,3", 4)):
        with pytest.raises(InputError, match=f"line {line}, column 'x'"):
            table(text, columns).numbers("x")


def test_too_many_rows_are_refused(table, monkeypatch):
    monkeypatch.setattr(frames, "MAX_ROWS", 200)
    with pytest.raises(InputError, match="more than 200 rows"):
        table("x,y\n" + "1,1\n" * 400)


def test_an_endless_line_is_refused(table):
    with pytest.raises(InputError, match="has a line of more than"):
        table("x,y\n1,2\n" + "a" * 3_000_000)


def test_names_keep_their_zeros_and_a_code_page_is_asked_for_only_where_it_is_used(table):
    content, columns = "id,x,y\n007,1,2\nTöölö,3,4\n".encode("cp1252"), COLUMNS | {"id": ("id",)}
    assert table(content, columns, encoding="cp1252").distinct("id")[1] == ["007", "Töölö"]
    with pytest.raises(InputError, match=r"line 3, column 'id'.* --encoding cp1252"):
        table(content, columns).distinct("id")


@pytest.mark.parametrize(("mark", "x"), [(".", 1.234), (",", 1234)])
def test_a_given_decimal_mark_decides(table, mark, x):
    assert table("x;y\n1.234;1", decimal=mark).numbers("x")[0] == x


MOMENTS = [datetime(2024, 1, 31, 22) + timedelta(minutes=90 * step) for step in range(3)]


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M+02:00", "%Y/%m/%d %H:%M", "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p", "%m/%d/%y %H:%M", "%d.%m.%Y %H:%M", "%d.%m.%Y %H.%M", "%d %b %Y %H:%M",
        "%B %d %Y %H:%M", "%a %d %b %Y %H:%M:%S GMT", "%Y%m%dT%H%M%S", "%d-%b-%y %H:%M",
        "%a %b %d %Y %H:%M:%S GMT+0200 (Eastern European Standard Time)", "%Y-%m-%d %H:%M:%S UTC",
    ],
)  # fmt: skip
def test_dates_give_the_same_seconds_in_any_spelling(table, spelling):
    text = "Timestamp\n" + "\n".join(moment.strftime(spelling) for moment in MOMENTS)
    assert read_times(table(text, TIME_COLUMNS)).tolist() == [0, 5400, 10800]


@pytest.mark.parametrize(
    "text",
    [
        "time_s\n1706738400\n1706743800",
        "Time (ms)\n1706738400000\n1706743800000",
        "minute\n0\n90",
        "time\n08:00\n09:30",
        "time\n31/01/2024 22:30\n01/02/2024",
        "date,time\n2024-01-31,23:00\n2024-02-01,00:30",
        "date,hour\n2024-01-31,23\n2024-02-01,0.5",
        "day\n45322\n45322.0625",
        "date,time\n20240131,23:00\n20240201,00:30",
        "date,t_s\n2024-01-31,82800\n2024-02-01,1800",
        "date,hour\n2024-01-31 01:00,1\n2024-01-31 02:30,2",
        "time_s,date\n0,2024-01-31\n5400,2024-02-01",
        'time\n"2024-01-31 10:00:00,5"\n"2024-01-31 11:30:00,5"',
        "time\n13/01/2024 11:00 a. m.\n13/01/2024 12:30 p. m.",
        "day,hour\n1,23\n2,0.5",
        "time\n2024-03-31 02:00:00 GMT+0200\n2024-03-31 04:30:00 GMT+0300",
        "time\n2024-03-31 02:00 UTC+2\n2024-03-31 04:30 UTC+3",
        "time\n2024-03-31 02:00:00.0+01\n2024-03-31 03:30:00+01",
        "time\n01/02/2024 08:00\n01/02/2024 09:30",
        "time\n2024-03-31 02:00+02:00\n2024-03-31 04:30+03:00",
    ],
)
def test_other_ways_to_give_an_hour_and_a_half(table, text):
    first, second = read_times(table(text, TIME_COLUMNS))
    assert second - first == 5400


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time\n01/02/2024\n01/03/2024", "--time-format day-first"),
        ("time\n2024-01-31\n2024-02-31", "line 3.*not a number, a date"),
        ("time\n2024-01-31 10:00Z\n2024-01-31 11:00", "time zone"),
        ("time\n2024-01-31 10:00 CST", "not a number, a date"),
        ("time\n2.5s\n7s", "not a number, a date"),
        ("time_s\nNaN\n5", "line 2.*not a number"),
        ("time\nn/a\n2024-01-31", "line 2.*not a number, a date"),
        ("time\n23:30\n00:00", "next day"),
        ("time\n45322\n45322.5", "--time-unit d: they span 12 hours"),
        ("date\n45322\n45323", "--time-unit d"),
        ("ts\n1706738400\n1706743800", "--time-unit s: they span 90 minutes"),
        ("time\n0\n5", "--time-unit ms"),
        ("time\n2023010100\n2024010100", "--time-format %Y%m%d%H: they are dates, and span 365 days"),
        ("time\n13/02/24 10:00\n02/13/24 10:00", "no one order"),
        ("time\n01-02-03\n01-02-04", "--time-format year-first: they span 24 hours"),
        ("time\n08:00-09:00\n09:00-10:00", "not a number, a date"),
        ("time\nNov-22\nJan-23", "not a number, a date"),
        ("time\nDec 31 23:00:00\nJan  1 00:00:00", "not a number, a date"),
        ("hour,min\n1,30\n2,0", "spread over 'hour' and 'min'"),
        ("year,month,day,time\n2024,1,31,10:00", "spread over"),
        ("month,day\n1,31\n2,1", "spread over 'month' and 'day'"),
    ],
)
def test_doubtful_times_are_refused(table, text, cause):
    with pytest.raises(InputError, match=cause):
        read_times(table(text, TIME_COLUMNS))


@pytest.mark.parametrize(
    ("text", "answer", "seconds"),
    [
        ("time\n2023013123\n2023020101", {"time_format": "%Y%m%d%H"}, 7200),
        ("time\n01/02/2024\n01/03/2024", {"time_format": "%m/%d/%Y"}, 86_400),
        ("time\n1/2/2024 11:00 am\n1/3/2024 12:00 pm", {"time_format": "month-first"}, 90_000),
        ("date,time\n2024-01-31,2300\n2024-02-01,0100", {"time_format": "%H%M"}, 7200),
        ("date,time\n45322,0.5\n45323,0.25", {"time_unit": "d"}, 64_800),
        ("time\n01/02/2024\n01/03/2024", {"time_format": "%d/%m/%Y"}, 29 * 86_400),
        ("date,time\n01/02/24,23:00\n01/03/24,01:00", {"time_format": "%m/%d/%y"}, 7200),
        (
            "time\n31/Jan/2024:22:00 +0200\n31/Jan/2024:22:00 +0100",
            {"time_format": "%d/%b/%Y:%H:%M %z"},
            3600,
        ),
        ("date\n45322\n45322.5", {"time_unit": "d"}, 43_200),
        ("time_s\n0\n5000", {"time_unit": "ms"}, 5),
        ("time\n20240131\n20240132", {"time_unit": "s"}, 1),
        ("at\n0\n5000", {"time_unit": "ms", "mapping": {"time": "at:ms"}}, 5),
        ("at_ms\n0\n5000", {"mapping": {"time": "at_ms"}}, 5),
    ],
)
def test_an_answer_about_times_always_wins(table, text, answer, seconds):
    assert np.ptp(read_times(table(text, TIME_COLUMNS, **answer))) == seconds
