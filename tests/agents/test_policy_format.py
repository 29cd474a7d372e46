"""Every learner's policy has one stored form. The files of earlier releases are in interface/stored/."""

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.spaces import Box, Discrete, MultiBinary, MultiDiscrete
from stable_baselines3 import DDPG, PPO, SAC, TD3

from eisim_agents.actors import Actor, TeamPolicy
from eisim_agents.batched.networks import Modules, Networks, Scratch, Trainable
from eisim_agents.checkpoint import open_checkpoint, save_checkpoint
from eisim_agents.modules import Team, weights_of
from eisim_agents.options import resolve_options
from eisim_agents.own_networks import register_network
from eisim_agents.policy_format import Design, from_format_1
from eisim_agents.preprocessing import Scale
from eisim_agents.stored_policy import NetworkPlayer

SEEN = np.random.default_rng(0).normal(0, 3, (20, 3, 4)).astype(np.float32)
LOW, HIGH = np.float32([-3, 0]), np.float32([5, 0.5])
BOX = Box(LOW, HIGH), {"low": LOW, "high": HIGH}


@pytest.mark.parametrize(
    ("kind", "space", "described"),
    [
        *((kind, *BOX) for kind in (PPO, SAC, TD3, DDPG)),
        (PPO, Discrete(5), {"choices": 5}),
        (PPO, MultiDiscrete([2, 4]), {"choices": np.array([2, 4])}),
        (PPO, MultiBinary(3), {"flags": [3]}),
    ],
)
def test_a_policy_from_sb3_acts_as_its_model_predicts(kind, space, described):
    env = type("Spaces", (gymnasium.Env,), {"observation_space": Box(-9, 9, (4,)), "action_space": space})()
    small = {} if kind is PPO else {"buffer_size": 1}
    model = kind("MlpPolicy", env, policy_kwargs={"net_arch": [7, 6]}, seed=0, device="cpu", **small)
    for parameter in model.policy.parameters():  # a young policy barely heeds its input
        torch.nn.init.normal_(parameter, 0, 0.5)
    scale = Scale(np.arange(4.0), np.arange(1.0, 5))
    stored = {"kind": f"sb3-{kind.__name__.lower()}", "action_space": described, "scale": list(scale)}
    policy = TeamPolicy(from_format_1({**stored, "weights": weights_of(model.policy)}))
    expected = model.predict(scale.bound(SEEN.reshape(-1, 4)), deterministic=True)[0]
    assert len(np.unique(expected, axis=0)) > 1
    assert NetworkPlayer(policy).act(SEEN).reshape(expected.shape) == pytest.approx(expected, abs=1e-5)
    assert not policy.uses_masks


def test_stacked_actors_act_as_their_networks_together_and_one_by_one():
    networks, rng = Networks(3, 3, (4, 7, 6, 1)), np.random.default_rng(0)
    networks.parameters.numpy()[:] = rng.normal(0, 0.4, networks.parameters.shape)
    scale = Scale(*rng.uniform(1, 2, (2, 3, 1, 4)).astype(np.float32))
    stored = {"kind": "actors", "sizes": networks.sizes, "parameters": networks.parameters.numpy()}
    state = from_format_1({**stored, "scale": list(scale)})
    expected = np.tanh(networks.predict(scale.bound(SEEN.swapaxes(0, 1)))).T
    assert NetworkPlayer(TeamPolicy(state)).act(SEEN) == pytest.approx(expected, abs=1e-6)
    alone = NetworkPlayer(TeamPolicy(state, seller=2)).act(SEEN)
    assert alone[:, 2] == pytest.approx(expected[:, 2], abs=1e-6)


def test_the_earlier_policies_of_an_old_checkpoint_migrate_too(tmp_path):
    old = {"kind": "actors", "sizes": [1, 1, 1], "parameters": np.float32([[1, 2, 3, 4]]), "scale": None}
    save_checkpoint(tmp_path / "old.npz", {"format_version": 1, "policy": old, "earlier": [{"policy": old}]})
    with open_checkpoint(tmp_path / "old.npz") as contents:
        for state in (contents["policy"], contents["earlier"][0]["policy"]):
            action = NetworkPlayer(TeamPolicy(state)).act(np.float32([[[-1.9]]]))
            assert action.item() == pytest.approx(np.tanh((-1.9 + 2) * 3 + 4))


class PartlyFrozen(torch.nn.Sequential):
    def __init__(self, inputs, outputs, hidden):
        first = torch.nn.Linear(inputs, 5).requires_grad_(False)
        super().__init__(first, torch.nn.BatchNorm1d(5), torch.nn.Linear(5, outputs))


def test_a_users_network_goes_on_from_format_1_and_from_its_own_state_as_torchs_adam_would(tmp_path):
    design = Design(4, 1, (5,), register_network(PartlyFrozen))
    team, inputs = Team(3, lambda: Actor(design)), SEEN.swapaxes(0, 1)
    adam, target = torch.optim.Adam(team.parameters(), 0.01, amsgrad=True), weights_of(team)
    slopes = np.random.default_rng(1).normal(size=(3, 20)).astype(np.float32)

    def torch_descends():
        adam.zero_grad()
        outputs = team.each(lambda actor, rows: actor.network(rows), torch.tensor(inputs))
        outputs[..., 0].backward(torch.tensor(slopes))
        adam.step()

    torch_descends()
    state = {"weights": weights_of(team), "moments": adam.state_dict()["state"], "target": target}
    for _ in range(2):
        ours = Trainable(Modules.built(3, design, torch.device("cpu")), 0.01, resolve_options("ddpg", {}))
        save_checkpoint(tmp_path / "state.npz", state)
        with open_checkpoint(tmp_path / "state.npz") as stored:
            ours.restore(stored)
        ours.online.forward(inputs)
        ours.descend(inputs, slopes, Scratch(3, 20, ()))
        torch_descends()
        torch.testing.assert_close(ours.online.team.state_dict(), team.state_dict())
        np.testing.assert_equal(weights_of(ours.target.team), target)
        state = ours.state()
