"""What a GPU needs of the learners, checked on the CPU."""

import copy
from unittest import mock

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

from eisim_agents import load_policy
from eisim_experiments.training import train
from tests.training.runs import small_spec


class NoDoubles(TorchDispatchMode):
    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        result = operator(*args, **(kwargs or {}))
        assert getattr(result, "dtype", None) != torch.float64 or not result.dim(), operator
        return result


def test_loading_and_copying_a_policy_leave_all_random_numbers_alone():
    before = torch.get_rng_state()
    with mock.patch("torch.cuda.manual_seed_all") as cuda, mock.patch("torch.mps.manual_seed") as mps:
        copy.deepcopy(load_policy("district-centralized"))
    assert (cuda.called, mps.called, torch.equal(before, torch.get_rng_state())) == (False, False, True)


@pytest.mark.parametrize("algo", ["ippo", "mappo", "iql", "td3"])
def test_training_needs_no_foreach_kernels_and_no_float64_as_on_apples_gpus(algo):
    lacking = dict.fromkeys(("_device_has_foreach_support", "_has_foreach_support"), lambda *_, **__: False)
    spec = small_spec(algo, options={"device": "cpu:0"})  # any name but "cpu" takes a GPU's path
    with mock.patch.multiple("torch.nn.utils.clip_grad", **lacking), NoDoubles():
        assert train(spec, 2).history.totals["critic_loss"][-1] > 0
