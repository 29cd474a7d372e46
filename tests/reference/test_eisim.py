import pytest

from tests.reference.eisim_runs import breaches, differences, read, repeats

ROWS = read("reference.csv")
# The first seed of each kind of run with 1000 devices and 20 servers is quick enough for every test run.
QUICK = [
    row for row in ROWS if row["seed"] == "1" and row["devices"] == "1000" and row["settings"].endswith("_20")
]


@pytest.mark.parametrize(
    "row",
    [pytest.param(row, id=row["run_id"], marks=() if row in QUICK else pytest.mark.slow) for row in ROWS],
)
def test_a_run_of_the_original_is_repeated_within_the_bounds(row, originals):
    assert breaches(row, differences(row, repeats(row, originals / "eisim" / "settings"))) == {}
