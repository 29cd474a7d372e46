"""The metropolitan network: generated as in the paper's section 3.4.1, or listed site by site."""

from typing import Annotated, Literal

from pydantic import Field

from eisim_env.scenario.hardware import Hardware
from eisim_env.validation import Model, Name, NonNegative, Positive


class Area(Model):
    width_m: Positive = 1100
    height_m: Positive = 1100


class Site(Model):
    name: Name
    x_m: float
    y_m: float
    access_point: bool = True
    """Whether devices can attach here; other sites only route."""


class Link(Model):
    """A two-way link. Figures that are left out are the network's."""

    ends: tuple[Name, Name]
    bandwidth_mbps: Positive | None = None
    latency_s: NonNegative | None = None


class Server(Model):
    site: Name
    """A site hosts at most one server, which goes by the site's name."""
    type: Name | None = None
    """The first server type when left out."""
    cluster: Annotated[int, Field(ge=0)] | None = None
    head: bool = False


class Generator(Model):
    cell_radius_m: Positive = 45
    tree_kappa: float = 0.5
    extra_links: Annotated[int, Field(ge=0)] = 0
    link_alpha: float = 0.5
    link_beta: float = 0.5
    link_gamma: float = 5
    servers: Annotated[int, Field(ge=1)] = 20
    placement_theta: float = 5


class Clustering(Model):
    """How servers that name no cluster are grouped for the hybrid topology."""

    linkage: Literal["average", "complete", "single"] = "average"
    count: Annotated[int, Field(ge=1)] | None = None
    """Cut the tree into this many clusters; when left out, cut it at `distance_m`."""
    distance_m: Positive = 470


class Network(Model):
    """Whichever of `sites`, `links` and `servers` is left empty comes from `generator`."""

    coverage_m: Positive = 48
    bandwidth_mbps: Positive = 1000
    latency_s: NonNegative = 0.005
    nj_per_bit: NonNegative = 0
    buffer_mb: Positive = 100
    """What may wait for one directed link under `links: queued`, access links included."""
    generator: Generator = Generator()
    clustering: Clustering = Clustering()
    sites: tuple[Site, ...] = ()
    links: tuple[Link, ...] = ()
    servers: tuple[Server, ...] = ()


class Cloud(Hardware):
    """A data centre behind one WAN link that sells at a posted price. It is not an agent."""

    price: NonNegative
    gateway: Name | None = None
    """The site where the WAN link starts; the most central server's when left out."""
    bandwidth_mbps: Positive = 20
    latency_s: NonNegative = 0.06
    nj_per_bit: NonNegative = 46.7
