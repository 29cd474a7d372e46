import importlib
import pickle
from pathlib import Path

import gymnasium
import pytest

from eisim_env.envs.pricing import PricingGame
from tests.interface.circles import circles

RELEASED = (Path(__file__).parent / "modules.txt").read_text().split()
NEED_EXTRAS = ("rllib", "torchrl", "benchmarl")


def test_every_released_module_can_be_imported():
    names = [name for name in RELEASED if not name.endswith(NEED_EXTRAS)]
    assert len([importlib.import_module(name) for name in names]) > 150


def test_old_paths_lead_to_the_same_classes_also_from_pickles_and_specs():
    assert pickle.loads(b"ceisim_env.envs.game\nPricingGame\n.") is PricingGame
    spec = gymnasium.envs.registration.EnvSpec(
        "old/Seat-v0",
        "eisim_env.envs.single_agent:SeatEnv",
        vector_entry_point="eisim_env.envs.vector:seat",
        kwargs={"scenario": "tiny"},
    )
    assert gymnasium.make(spec).unwrapped.seat == 0
    assert isinstance(
        gymnasium.make_vec(spec, 2), importlib.import_module("eisim_env.envs.vector").PricingVectorEnv
    )
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("eisim_env.envs.never_there")


@pytest.mark.parametrize(
    ("back", "found"),
    [
        ("", []),
        ("def late():\n    import ring.a", [["ring.a", "ring.b"]]),
        ("if TYPE_CHECKING:\n    import ring.a", [["ring.a", "ring.b"]]),
    ],
)
def test_the_check_finds_hidden_circles(back, found, tmp_path, monkeypatch):
    (tmp_path / "ring").mkdir()
    for name, text in {"__init__": "", "a": "import ring.b", "b": back}.items():
        (tmp_path / "ring" / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    assert circles("ring") == found
