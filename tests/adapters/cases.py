"""What every trainer must train under."""

import pytest

SLOTS = 5
CASES = {
    "decentralized": {"topology": "decentralized"},
    "hybrid": {"topology": "hybrid"},
    "centralized": {"topology": "centralized"},
}
each_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)
