from datetime import datetime, timedelta

import pytest

from eisim_env import InputError
from eisim_env.files.tables import read_table
from eisim_env.files.times import TIME_COLUMNS, read_times

COLUMNS = {"x": ("x_m", "x"), "y": ("y_m", "y")}


@pytest.fixture(params=["short", "long"])
def table(tmp_path, request, monkeypatch):
    """Reads text as a table, also in the way that long files are read."""
    if request.param == "long":
        monkeypatch.setattr("eisim_env.files.tables.LONG_CSV_MB", 0)

    def read(text, columns=COLUMNS, **options):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return read_table(tmp_path / "t.csv", columns, **options)

    return read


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
        ("x;y\n1.234;1", "line 2, column 'x': '1.234' could be 1.234 or 1234"),
        ('x,y\n"1,234",1', "could be 1234 or 1.234"),
        ("x,y\n1,5,2,5", "line 2: has 4 cells, but the header has 2"),
        ("x,y\n1,2\n\nnan,2", "line 4, column 'x': 'nan' is not a number"),
        ("y,x\n1", "line 2, column 'x': the cell is empty"),
        ('x,y,note\n1,2,"open\n3,4,b\n', "line 2: a quotation mark is never closed"),
        ('x,y,note\n1,2,"open\n3,4,b', "line 2: a quotation mark is never closed"),
        ('x,y,note\n1,2,"open\n3,4,b\n5,6,"c"\n', "line 2: a quotation mark is never closed"),
        ("x,X,y\n1,2,3", "appears twice"),
        ("id,x,y\na,1,2\nTotal,1,2", "line 3: is a row of totals"),
        ("1,2\n3,4", "no header"),
        ("x (km),y\n1,2", "has no column x"),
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
    assert (read.numbers("x").tolist(), read.ignored) == ([0.1 + 0.2, 3], ("note",))
    for text, line in (("x,y,z\n1,2,3\ninf,2,3", 3), ("x,y,z\n1,2,3\n\ninf,2,3", 4)):
        with pytest.raises(InputError, match=f"line {line}, column 'x'"):
            table(text, columns).numbers("x")


def test_too_many_rows_are_refused(table):
    with pytest.raises(InputError, match="more than 2 rows"):
        table("x,y\n1,1\n2,2\n3,3", max_rows=2)


MOMENTS = [datetime(2024, 1, 31, 22) + timedelta(minutes=90 * step) for step in range(3)]


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M+02:00", "%Y/%m/%d %H:%M", "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p", "%m/%d/%y %H:%M", "%d.%m.%Y %H:%M", "%d.%m.%Y %H.%M", "%d %b %Y %H:%M",
        "%B %d %Y %H:%M", "%a %d %b %Y %H:%M:%S GMT", "%Y%m%d%H%M%S", "%Y%m%dT%H%M%S",
    ],
)  # fmt: skip
def test_dates_give_the_same_seconds_in_any_spelling(table, spelling):
    text = "Timestamp\n" + "\n".join(moment.strftime(spelling) for moment in MOMENTS)
    assert read_times(table(text, TIME_COLUMNS)).tolist() == [0, 5400, 10800]


@pytest.mark.parametrize(
    "text",
    [
        "time\n1706738400\n1706743800",
        "time\n1706738400000\n1706743800000",
        "minute\n0\n90",
        "time\n08:00\n09:30",
        "date,time\n2024-01-31,23:00\n2024-02-01,00:30",
        "date,hour\n2024-01-31,23\n2024-02-01,0.5",
        "date\n45322\n45322.0625",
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
        ("time\n01/02/2024\n01/03/2024", "day or the month first"),
        ("time\n2024-01-31\n2024-02-31", "line 3.*not a date"),
        ("time\n2024-01-31 10:00Z\n2024-01-31 11:00", "time zone"),
        ("time\n2024-01-31 10:00 CST", "not a date"),
        ("time\n2.5s\n7s", "not a date or time"),
        ("time_s\nNaN\n5", "line 2.*not a number"),
        ("time\nn/a\n2024-01-31", "line 2.*not a date"),
        ("time\n23:30\n00:00", "next day"),
        ("time\n45322\n45322.5", "seconds or a spreadsheet's day number"),
    ],
)
def test_doubtful_times_are_refused(table, text, cause):
    with pytest.raises(InputError, match=cause):
        read_times(table(text, TIME_COLUMNS))
