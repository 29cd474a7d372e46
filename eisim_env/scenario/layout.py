"""A scenario's network and sellers, resolved to arrays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Layout:
    """Sites, links and servers keep the scenario's order; sellers are in order of cluster id."""

    site_names: tuple[str, ...]
    site_xy_m: NDArray[np.float64]
    site_is_access_point: NDArray[np.bool_]
    link_ends: NDArray[np.int64]
    """The two sites of each two-way link."""
    link_bandwidth_mbps: NDArray[np.float64]
    link_latency_s: NDArray[np.float64]
    server_site: NDArray[np.int64]
    server_type: NDArray[np.int64]
    """Index into the scenario's `server_types`."""
    server_seller: NDArray[np.int64]
    seller_head: NDArray[np.int64]
    """The server that heads each seller's cluster."""
    seller_provider: NDArray[np.int64]
    cloud_gateway: int | None
    """The site where the WAN link starts, if there is a cloud."""
