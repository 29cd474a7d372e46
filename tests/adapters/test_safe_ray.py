import importlib
import os
import sys
import types
from pathlib import Path

import pytest

from eisim_env.adapters.safe_ray import ray_environment, ray_session
from eisim_env.errors import MissingExtraError
from eisim_env.jit.cache import cache_folder


@pytest.fixture
def users_environment(monkeypatch, tmp_path):
    """A stand-in for the process's variables, so that nothing real is switched on or off."""
    variables = {"HOME": str(tmp_path), "RAY_ADDRESS": "127.0.0.1:1", "RAY_USAGE_STATS_ENABLED": "1"}
    monkeypatch.setattr(os, "environ", variables)
    monkeypatch.delitem(sys.modules, "ray", raising=False)
    return variables


def test_rays_processes_get_the_switches_and_a_home_that_finds_the_kernels(users_environment, tmp_path):
    with ray_environment():
        assert Path("~/ray_bootstrap_config.yaml").expanduser().read_text().strip() == "{}"
        assert cache_folder() == tmp_path / ".cache" / "eisim-env"
        assert "RAY_ADDRESS" not in os.environ
        for switch in ("ENABLE_WINDOWS_OR_OSX_CLUSTER", "USAGE_STATS_ENABLED", "ENABLE_AUTO_CONNECT"):
            assert os.environ[f"RAY_{switch}"] == "0"
        assert os.environ["RAY_USAGE_STATS_REPORT_URL"].startswith("http://127.0.0.1:")
    assert not list(tmp_path.iterdir())


def test_the_user_has_their_home_back_even_after_a_failure(users_environment, tmp_path):
    with pytest.raises(ZeroDivisionError), ray_environment():
        raise ZeroDivisionError
    assert os.environ["RAY_ADDRESS"] == "127.0.0.1:1"
    assert os.environ["HOME"] == str(tmp_path)
    assert "EISIM_CACHE_DIR" not in os.environ


def test_a_ray_imported_too_early_is_refused(users_environment, monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", types.ModuleType("ray"))
    with pytest.raises(RuntimeError, match="Ray was imported before"), ray_environment():
        pass


@pytest.fixture
def _no_extras(users_environment, monkeypatch):
    libraries = ("ray", "torchrl", "benchmarl")
    for name in list(sys.modules):
        if name.split(".")[0] in libraries or name.removeprefix("eisim_env.adapters.") in (
            "rllib",
            *libraries,
        ):
            monkeypatch.delitem(sys.modules, name)
    for name in libraries:
        monkeypatch.setitem(sys.modules, name, None)


@pytest.mark.usefixtures("_no_extras")
@pytest.mark.parametrize(
    ("adapter", "extra"), [("rllib", "rllib"), ("torchrl", "torchrl"), ("benchmarl", "torchrl")]
)
def test_an_adapter_without_its_extra_gives_the_command_that_installs_it(adapter, extra):
    with pytest.raises(MissingExtraError, match=rf"pip install .*\[{extra}\]"):
        importlib.import_module(f"eisim_env.adapters.{adapter}")


@pytest.mark.usefixtures("_no_extras")
def test_a_session_without_ray_gives_the_command_that_installs_it():
    with pytest.raises(MissingExtraError, match=r"^ray is not installed.*\[rllib\]"), ray_session():
        pass
