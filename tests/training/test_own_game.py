"""The manual's new decision, from a file outside the package."""

import subprocess
import sys

import numpy as np
import pytest

from eisim_env import Game, InputError, load_scenario
from eisim_env.edge import Simulation
from eisim_env.envs.catalogue import load_game
from tests.adapters.cases import OWN_GAME
from tests.command import eisim
from tests.scripts import EXAMPLES


@pytest.mark.slow
def test_it_takes_under_80_lines_and_eisim_train_learns_it(tmp_path):
    assert len((EXAMPLES / "sleeping_servers.py").read_text().splitlines()) < 80
    run = tmp_path / "run"
    assert (
        eisim("train", "tiny", "--env", OWN_GAME, "--episodes", 40, "--out", run, "--json").json["env"]
        == "sleeping"
    )
    result = eisim("evaluate", run, "--env", OWN_GAME, "--episodes", 3, "--json").json
    leads = {name: each["policy_lead"] for name, each in result["baselines"].items()}
    assert leads.keys() == {"random", "always_on", "always_off", "first_only"}
    assert min(leads["random"], leads["always_on"], leads["always_off"]) > 0

    command = [sys.executable, "-m", "eisim_experiments", "evaluate", run]
    without_its_code = subprocess.run(command, capture_output=True, text=True)
    assert without_its_code.returncode != 0
    assert "file.py:Class" in without_its_code.stderr


def test_a_server_that_is_switched_off_is_in_an_outage():
    scenario = load_scenario("tiny", topology="decentralized", workload="cep")
    switched = Simulation(scenario, 0)
    name = switched.infrastructure.layout.server_names[1]
    outage = {"failures.outages": [{"server": name, "start_s": 10, "duration_s": 15}]}
    scheduled = Simulation(load_scenario(scenario, **outage), 0)
    servers = np.arange(len(switched.world.servers))
    for slot in range(8):
        switched.switch_servers((servers != 1) | (slot not in (2, 3, 4)))
        assert np.array_equal(switched.advance(0.001), scheduled.advance(0.001))
    assert switched.usage().tolist() == scheduled.usage().tolist()
    assert switched.usage()["up_s"][:2].tolist() == [40, 25]
    with pytest.raises(InputError, match="is_on: expected"):
        switched.switch_servers([True])


def test_what_is_no_game_of_ones_own_is_refused():
    with pytest.raises(InputError, match="not a subclass"):
        load_game(OWN_GAME.replace(":Sleeping", ":energy_j"))
    with pytest.raises(InputError, match="has the name of the built-in 'pricing'"):
        load_game(type("Pricing", (Game,), {}))
