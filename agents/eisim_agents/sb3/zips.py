"""Models that users saved with Stable-Baselines3 or sb3-contrib, rebuilt from their weights.

SB3's own `load` unpickles, which runs whatever code the file holds. Here a pickle is only read as a record of
what it would call, and the few things that a policy needs are built from that record.
"""

import base64
import importlib
import io
import json
import pickle
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium import spaces

from eisim_env.envs.meaning import LABEL, labelled
from eisim_env.errors import InputError, within

_POLICIES = {
    "stable_baselines3.common.policies.ActorCriticPolicy",
    "stable_baselines3.dqn.policies.DQNPolicy",
    "stable_baselines3.sac.policies.SACPolicy",
    "stable_baselines3.td3.policies.TD3Policy",
    "sb3_contrib.common.maskable.policies.MaskableActorCriticPolicy",
    "sb3_contrib.common.recurrent.policies.RecurrentActorCriticPolicy",
    "sb3_contrib.qrdqn.policies.QRDQNPolicy",
    "sb3_contrib.tqc.policies.TQCPolicy",
}
_OWN_LOADER = "if you trust the file, load it in a file of your own, and give that as file.py:name"


class _Mention:
    """Stands for a class or a function that a pickle names. Calling it only notes the arguments."""

    name = ""
    arguments: tuple[Any, ...] = ()
    state: Any = None

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __setstate__(self, state: Any) -> None:
        self.state = state


class _Reader(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> type[_Mention]:
        return type("Mention", (_Mention,), {"name": f"{module}.{name}"})


def load_model(path: Path) -> Any:
    """The model's policy, with the attributes by which `ModelPolicy` tells how it was trained."""
    with within(path):
        try:
            with zipfile.ZipFile(path) as archive:
                return _rebuilt(json.loads(archive.read("data")), archive.read("policy.pth"))
        except InputError:
            raise
        except Exception as error:  # zipfile, pickle and torch raise a dozen kinds of error on strange bytes
            cause = str(error).partition("\n")[0][:120]
            raise InputError(f"not a model of Stable-Baselines3 that can be rebuilt: {cause}") from None


def _rebuilt(data: dict[str, Any], weights: bytes) -> Any:
    def entry(key: str) -> Any:
        value = data.get(key)
        if not (isinstance(value, dict) and ":serialized:" in value):
            return value
        return _Reader(io.BytesIO(base64.b64decode(value[":serialized:"]))).load()

    if (kind := entry("policy_class").name) not in _POLICIES:
        raise InputError(f"its policy is not one of SB3's own, so it needs its code; {_OWN_LOADER}")
    module, _, name = kind.rpartition(".")
    options = {
        key: _built(value) for key, value in (entry("policy_kwargs") or {}).items() if "optimizer" not in key
    }
    if data.get("use_sde"):
        options["use_sde"] = True
    observation_space, action_space = (_built(entry(key)) for key in ("observation_space", "action_space"))
    with torch.random.fork_rng(devices=[]):
        policy = getattr(importlib.import_module(module), name)(
            observation_space, action_space, lambda _: 0.0, **options
        )
    policy.load_state_dict(torch.load(io.BytesIO(weights), map_location="cpu", weights_only=True))
    for key in data.keys() & {"num_timesteps", "gae_lambda", "_last_obs", "_last_original_obs"}:
        setattr(policy, key, _built(entry(key)))
    return policy


def _built(value: Any) -> Any:
    """Plain values, arrays of numbers, spaces and torch's activations. Anything else is refused."""
    if isinstance(value, dict):
        return {key: _built(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_built(part) for part in value]
    if not isinstance(value, _Mention | type):
        return value
    mention: Any = value
    module, _, name = mention.name.rpartition(".")
    if module == "torch.nn.modules.activation" and name in torch.nn.modules.activation.__all__:
        return getattr(torch.nn, name)
    if module.startswith("gymnasium.spaces.") and name in ("Box", "Discrete", "MultiDiscrete"):
        return _space(name, mention.state)
    if module.startswith("numpy.") and name in ("scalar", "_frombuffer", "_reconstruct"):
        return _array(name, mention)
    raise InputError(f"it needs {mention.name}, which is not imported on a file's word; {_OWN_LOADER}")


def _space(kind: str, state: dict[str, Any]) -> spaces.Space[Any]:
    space: spaces.Space[Any]
    if kind == "Box":
        low = _built(state["low"])
        space = spaces.Box(low, _built(state["high"]), dtype=low.dtype)
    elif kind == "Discrete":
        space = spaces.Discrete(int(_built(state["n"])), start=int(_built(state["start"])))
    else:
        space = spaces.MultiDiscrete(_built(state["nvec"]), start=_built(state["start"]))
    return labelled(space, _built(state.get(LABEL, {})))


def _array(form: str, mention: Any) -> np.ndarray:
    """From each of the three forms in which NumPy pickles numbers. `frombuffer` makes no objects."""
    if form == "scalar":
        (dtype, content), shape, order = mention.arguments, (), "C"
    elif form == "_frombuffer":
        content, dtype, shape, order = mention.arguments
    else:
        _, shape, dtype, is_fortran, content = mention.state
        order = "F" if is_fortran else "C"
    numbers: Any = np.frombuffer(content, np.dtype(str(dtype.arguments[0])))
    return np.array(numbers.reshape(shape, order=order))
