"""The metropolitan network: generated as in the paper's section 3.4.1, or listed site by site."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from eisim_env.requirements import Requirement, replaced_by, setting
from eisim_env.scenario.keys.hardware import Cores, Hardware
from eisim_env.scenario.keys.limits import MAX_DISTANCE_M, MAX_LINKS, MAX_SERVERS, MAX_SITES
from eisim_env.validation import Model, Name, NonNegative, Positive, quote

Coordinate = Annotated[float, Field(ge=-MAX_DISTANCE_M, le=MAX_DISTANCE_M)]
Distance = Annotated[float, Field(gt=0, le=MAX_DISTANCE_M)]
Exponent = Annotated[float, Field(ge=-1000, le=1000)]

_GENERATES_LINKS = replaced_by("network.links")
_GENERATES_SERVERS = replaced_by("network.servers")
_UNCLUSTERED = Requirement(
    lambda at: all(server.cluster is None for server in at.servers),
    "since network.servers names the clusters",
)
_BITS_WAIT = Requirement(
    lambda at: at.root.links != "ideal" or at.radio == "shared",
    "unless links is queued or shared, or radio is shared",
)
_NOT_COUNTED = Requirement(lambda _: False, "since the cloud's energy is not counted")


def _has_level(*topologies: str) -> Requirement:
    return Requirement(
        lambda at: {at.topology, *(level.topology for level in at.levels.values())} & {*topologies},
        f"outside the {topologies[0]} topology",
    )


class Anchor(Model):
    """A point of the map and its place on Earth."""

    latitude: Annotated[float, Field(ge=-90, le=90)]
    longitude: Annotated[float, Field(ge=-360, le=360)]
    x_m: Coordinate = 0
    y_m: Coordinate = 0


class Area(Model):
    width_m: Distance = 1100
    height_m: Distance = 1100
    anchor: Anchor | None = None
    """Lets device tables be given in latitude and longitude."""


class Site(Model):
    name: Name
    x_m: Coordinate
    y_m: Coordinate
    access_point: bool = True
    """Whether devices can attach here; other sites only route."""


class Link(Model):
    """A two-way link. Figures that are left out are the network's."""

    ends: tuple[Name, Name]
    bandwidth_mbps: Positive | None = None
    latency_s: NonNegative | None = None

    @model_validator(mode="after")
    def _joins_two_sites(self) -> Self:
        if self.ends[0] == self.ends[1]:
            raise ValueError(f"the link joins {quote(self.ends[0])} to itself")
        return self


class Server(Model):
    site: Name
    """A site hosts at most one server, which goes by the site's name."""
    type: Name | None = None
    """The first server type when left out."""
    cluster: Annotated[int, Field(ge=0, lt=2**31)] | None = None
    head: bool = False


class Generator(Model):
    cell_radius_m: Annotated[float, Field(ge=1, le=MAX_DISTANCE_M)] = setting(
        45, requires=replaced_by("network.sites")
    )
    tree_kappa: Exponent = setting(0.5, requires=_GENERATES_LINKS)
    extra_links: Annotated[int, Field(ge=0, le=MAX_SITES)] = setting(0, requires=_GENERATES_LINKS)
    link_alpha: Exponent = setting(0.5, requires=[_GENERATES_LINKS, "extra_links"])
    link_beta: Exponent = setting(0.5, requires=[_GENERATES_LINKS, "extra_links"])
    link_gamma: Exponent = setting(5, requires=[_GENERATES_LINKS, "extra_links"])
    servers: Annotated[int, Field(ge=1, le=MAX_SERVERS)] = setting(20, requires=_GENERATES_SERVERS)
    placement_theta: Exponent = setting(5, requires=_GENERATES_SERVERS)


class Clustering(Model):
    """How servers that name no cluster are grouped for the hybrid topology."""

    linkage: Literal["average", "complete", "single"] = "average"
    count: Annotated[int, Field(ge=1)] | None = None
    """Cut the tree into this many clusters; when left out, cut it at `distance_m`."""
    distance_m: Positive = setting(470, requires=replaced_by("count"))


class Network(Model):
    """Whichever of `sites`, `links` and `servers` is left empty comes from `generator`."""

    coverage_m: Positive = 48
    bandwidth_mbps: Positive = 1000
    latency_s: NonNegative = 0.005
    latency_s_per_km: NonNegative = 0
    """Added for the length of each link that has no latency of its own."""
    nj_per_bit: NonNegative = 0
    buffer_mb: Positive = setting(100, requires=_BITS_WAIT)
    """What may wait for a device's radio, or for a directed link that is not ideal, access links too."""
    generator: Generator = Generator()
    clustering: Clustering = setting(Clustering(), requires=[_has_level("hybrid", "regional"), _UNCLUSTERED])
    regions: Annotated[int, Field(ge=1)] | tuple[Annotated[int, Field(ge=0)], ...] = setting(
        2, requires=_has_level("regional")
    )
    """Into how many the clusters are grouped, or each cluster's region."""
    sites: Annotated[tuple[Site, ...], Field(max_length=MAX_SITES)] = ()
    links: Annotated[tuple[Link, ...], Field(max_length=MAX_LINKS)] = ()
    servers: Annotated[tuple[Server, ...], Field(max_length=MAX_SERVERS)] = ()


class Cloud(Hardware):
    """A data centre behind one WAN link that sells at a posted price. It is not an agent.

    The hardware defaults to the example in the original's cloud.xml.
    """

    cores: Cores = 200
    mips: Positive = 40_000
    ram_mb: Positive = 16_000
    storage_mb: Positive = 1_000_000
    idle_w: NonNegative = setting(0, requires=_NOT_COUNTED)
    max_w: NonNegative = setting(5776, requires=_NOT_COUNTED)
    price: NonNegative
    gateway: Name | None = None
    """The site where the WAN link starts; the most central server's when left out."""
    bandwidth_mbps: Positive = 20
    latency_s: NonNegative = 0.06
    nj_per_bit: NonNegative = 46.7
