"""The city presets are worth learning: the best price is inside the range, and depends on the state."""

import runpy
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "city_headroom.py"


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["city", "city-cep"])
def test_good_pricing_depends_on_the_state(preset):
    profits = runpy.run_path(str(EXAMPLE))["compare"](preset)
    best = profits["best fixed price"]
    assert max(profits["lowest price"], profits["highest price"]) < 0.5 * best
    assert profits["random prices"] < 0.7 * best
    assert profits["demand rule"] > 1.1 * best
    assert profits["clock rule"] > 1.1 * best
