"""The one place that starts Ray.

With its defaults Ray asks cloud metadata addresses where it runs, even with usage statistics off, and opens a
socket towards a public DNS server to learn its own address. Started from here, it stays on loopback.
"""

import atexit
import functools
import os
import shutil
import site
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from eisim_env.adapters.extras import needs_extra
from eisim_env.jit.cache import cache_folder

__all__ = ["ray_environment", "ray_session"]

# Ray reads some of these once, on import, and others later, so they stay set.
_SWITCHES = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_AUTO_CONNECT": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
}


@contextmanager
def ray_session(address: str = "local", **options: Any) -> Iterator[Any]:
    """Start a local Ray on loopback alone, or join a cluster, for a `with` block. Gives the `ray` module.

    Import Ray and RLlib inside the block. If this process is already connected, that connection is used and
    left open.

    Args:
        address: `local`; or a running cluster's `host:port`, `auto` or `ray://host:port`.
        **options: For `ray.init`, such as `num_gpus=1`.
    """
    if (ray := sys.modules.get("ray")) is not None and ray.is_initialized():
        yield ray
        return
    if address == "auto":
        address = os.environ.get("RAY_ADDRESS") or address
    if address and address != "local":
        # Joining launches no process, and a cluster's access token is in the user's own home.
        _set_switches()
        ray = _import_ray()
        ray.init(address=address, **options)
    else:
        with ray_environment():
            ray = _import_ray()
            ray.init(address="local", **{"include_dashboard": False, "num_gpus": 0, **options})
    try:
        yield ray
    finally:
        ray.shutdown()


@contextmanager
def ray_environment() -> Iterator[None]:
    """The environment in which to import Ray and launch its processes, as `ray.cluster_utils.Cluster` does.

    Those processes keep a temporary HOME. This process has its own back after the block.
    """
    _set_switches()
    # Workers would look for the kernels, and for packages installed with --user, in the wrong home.
    changes = {
        "EISIM_CACHE_DIR": str(cache_folder().absolute()),
        "PYTHONUSERBASE": site.getuserbase(),
        "HOME": _ray_home(),
        "USERPROFILE": _ray_home(),  # HOME, on Windows
        "RAY_ADDRESS": None,
    }
    before = {name: os.environ.get(name) for name in changes}
    _set_variables(changes)
    try:
        yield
    finally:
        _set_variables(before)


def _set_switches() -> None:
    if sys.modules.get("ray") is not None and not _SWITCHES.items() <= os.environ.items():
        raise RuntimeError(
            "Ray was imported before it could be kept off the network. Import Ray, RLlib and TorchRL inside "
            "the `with ray_session():` block, or call ray.init() yourself to start Ray with its own defaults."
        )
    os.environ.update(_SWITCHES)


def _import_ray() -> Any:
    with needs_extra("rllib"):
        import ray
    return ray


def _set_variables(values: dict[str, str | None]) -> None:
    for name, value in values.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


@functools.cache
def _ray_home() -> str:
    """Ray asks the metadata addresses unless it finds this file. It must outlive the processes."""
    home = tempfile.mkdtemp(prefix="eisim-ray-")
    atexit.register(shutil.rmtree, home, ignore_errors=True)
    Path(home, "ray_bootstrap_config.yaml").write_text("{}\n")
    return home
