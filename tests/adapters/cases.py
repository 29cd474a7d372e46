"""What every trainer must train under."""

import pytest

SLOTS = 5
CASES = {
    "decentralized": {"topology": "decentralized"},
    "hybrid": {"topology": "hybrid"},
    "centralized": {"topology": "centralized"},
    "cep": {"workload": "cep"},
}
each_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)
