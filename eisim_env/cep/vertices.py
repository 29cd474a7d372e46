"""The parts of a query: four kinds of vertex, and the edges between them."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import BeforeValidator, ConfigDict, Discriminator, Field, Tag, ValidationError, model_validator

from eisim_env.cep.generators import Generator
from eisim_env.requirements import Requirement, replaced_by, setting
from eisim_env.validation import Model, Name, NonNegative, Positive, describe, suggest

KINDS = ("producer", "operator", "window", "consumer")
_MOST_SLOTS = 100_000
MOST_REPLICAS = 100
Replicas = Annotated[int, Field(ge=1, le=MOST_REPLICAS)]

_ON_VMS = Requirement(lambda at: hasattr(at, "vms"), "on edge devices: it is for operators on VMs")
_BOUNDED = Requirement(lambda at: at.shedding != "discard" or at.queue_bound, "without a queue_bound")
_WHOLE_ADVANCES = Requirement(
    lambda at: math.isclose(at.slots * at.advance, at.size), "beyond a whole number of advances"
)


def _with_policy(data: Mapping[str, Any], switch: str, policy: str) -> dict[str, Any]:
    """CEPSim's cases choose a shedding policy with a switch: `limited` or `shed`."""
    fields = dict(data)
    chosen = fields.pop(switch)
    if chosen not in (True, False):
        raise ValueError(f"vertex '{data.get('id')}': {switch}: should be true or false")
    fields.setdefault("shedding", policy if chosen else "none")
    return fields


class _Vertex(Model):
    id: Name
    ipe: NonNegative
    event_bytes: NonNegative = 100.0
    weight: Positive = setting(
        1.0, requires=[_ON_VMS, replaced_by("Strategies.allocation"), {"allocation": "weighted"}]
    )

    @model_validator(mode="wrap")
    @classmethod
    def _name_in_errors(cls, data: Any, build: Callable[[Any], Self]) -> Self:
        if not isinstance(data, Mapping):
            return build(data)
        if "limited" in data and cls is Producer:
            data = _with_policy(data, "limited", "defer")
        if "shed" in data and cls is Window:
            data = _with_policy(data, "shed", "results")
        try:
            return build(data)
        except ValidationError as error:
            # A position in a list tells its author little.
            subject = f"vertex '{data['id']}'" if "id" in data else ""
            raise ValueError(describe(error, data, subject)) from None


class Producer(_Vertex):
    """Where events enter.

    Args:
        id: Its name in the query.
        ipe: Instructions per event.
        event_bytes: The size of each event that it sends.
        weight: Multiplies `ipe` under weighted allocation.
        kind: Names this kind of vertex in files.
        generator: When events arise: `Uniform`, `Poisson`, `Increasing`, `Bursty` or `Trace`.
        shedding: Under backpressure, new events queue up (`none`), wait outside the query with no latency
            (`defer`), or are dropped (`discard`).
    """

    kind: Literal["producer"] = "producer"
    generator: Generator
    shedding: Literal["none", "defer", "discard"] = "none"


class _Receiver(_Vertex):
    queue_bound: NonNegative = 0.0


class Operator(_Receiver):
    """Processes each event on its own.

    Args:
        id: Its name in the query.
        ipe: Instructions per event.
        event_bytes: The size of each event that it sends.
        weight: Multiplies `ipe` under weighted allocation.
        kind: Names this kind of vertex in files.
        queue_bound: The events that may wait on each incoming edge; 0 is no bound.
        shedding: With `none`, a full queue holds its sender back. With `discard`, it drops what arrives.
        replicas: Copies that divide its input evenly. The second is called `id#2`.
    """

    kind: Literal["operator"] = "operator"
    shedding: Literal["none", "discard"] = setting("none", requires=_BOUNDED)
    replicas: Replicas = setting(1, requires=_ON_VMS)


class Window(_Receiver):
    """Every `advance` seconds, combines the events of the last `size` seconds.

    Args:
        id: Its name in the query.
        ipe: Instructions per event.
        event_bytes: The size of each event that it sends.
        weight: Multiplies `ipe` under weighted allocation.
        kind: Names this kind of vertex in files.
        queue_bound: The events that may wait on each incoming edge; 0 is no bound.
        size, advance: In seconds. Equal values make it tumble.
        output: The events that it puts out each time (equation 1), or `sum` for as many as it holds.
        shedding: With `none`, a full queue holds its sender back. With `discard`, it drops what arrives. With
            `results`, it drops as many results as still wait at its slowest successor.
        keyed: It combines the events of each key on their own, so replicas can divide the keys.
        replicas: Copies that divide its input evenly. The second is called `id#2`.
        state_bytes: For each event that it holds. They cross the link when it moves.
    """

    kind: Literal["window"] = "window"
    size: Positive = setting(requires=_WHOLE_ADVANCES)
    advance: Positive
    output: NonNegative | Literal["sum"] = 1.0
    shedding: Literal["none", "discard", "results"] = setting("results", requires=_BOUNDED)
    keyed: bool = setting(False, requires=_ON_VMS)
    replicas: Replicas = setting(1, requires=_ON_VMS)
    state_bytes: NonNegative = setting(0.0, requires=_ON_VMS)

    @model_validator(mode="after")
    def _covers_its_advance(self) -> Self:
        subject = f"vertex '{self.id}': its size ({self.size:g} s)"
        if self.size < self.advance:
            raise ValueError(f"{subject} is shorter than its advance ({self.advance:g} s)")
        if self.size / self.advance > _MOST_SLOTS:
            raise ValueError(f"{subject} is over {_MOST_SLOTS:,} times its advance")
        if self.replicas > 1 and not self.keyed:
            raise ValueError(
                f"vertex '{self.id}': replicas is {self.replicas}, but keyed is false; "
                "a window over all events cannot be divided"
            )
        return self

    @property
    def slots(self) -> int:
        """How many whole advances the window spans."""
        return int(self.size / self.advance + 1e-9)


class Consumer(_Receiver):
    """Where events leave, and latency and throughput are measured.

    Args:
        id: Its name in the query.
        ipe: Instructions per event.
        event_bytes: Has no effect, since it sends nothing.
        weight: Multiplies `ipe` under weighted allocation.
        kind: Names this kind of vertex in files.
        queue_bound: The events that may wait on each incoming edge; 0 is no bound.
        shedding: With `none`, a full queue holds its sender back. With `discard`, it drops what arrives.
    """

    kind: Literal["consumer"] = "consumer"
    shedding: Literal["none", "discard"] = setting("none", requires=_BOUNDED)


def can_replicate(vertex: _Vertex) -> bool:
    return isinstance(vertex, Operator) or (isinstance(vertex, Window) and vertex.keyed)


def _has_known_kind(data: Any) -> Any:
    if isinstance(data, _Vertex):
        return data
    if not isinstance(data, Mapping):
        raise ValueError("a vertex is a mapping with an id, a kind and an ipe")
    if data.get("kind") not in KINDS:
        cause = f"unknown kind '{data['kind']}'" if "kind" in data else "it has no kind"
        raise ValueError(f"vertex '{data.get('id')}': {cause}; {suggest(str(data.get('kind', '')), KINDS)}")
    return data


def _kind_of(vertex: Any) -> Any:
    return vertex["kind"] if isinstance(vertex, Mapping) else vertex.kind


Vertex: TypeAlias = Annotated[
    Annotated[Producer, Tag("producer")]
    | Annotated[Operator, Tag("operator")]
    | Annotated[Window, Tag("window")]
    | Annotated[Consumer, Tag("consumer")],
    Discriminator(_kind_of),
    BeforeValidator(_has_known_kind),
]


class Edge(Model):
    """A stream of events. Also written `{from, to, selectivity}` or `[source, target, selectivity]`."""

    model_config = ConfigDict(populate_by_name=True)

    source: Name = Field(alias="from")
    target: Name = Field(alias="to")
    selectivity: NonNegative = 1.0
    """The events sent along this edge for each event that the source puts out."""

    @model_validator(mode="wrap")
    @classmethod
    def _name_in_errors(cls, data: Any, build: Callable[[Any], Self]) -> Self:
        if isinstance(data, list | tuple) and len(data) in (2, 3):
            data = dict(zip(("from", "to", "selectivity"), data, strict=False))
        try:
            return build(data)
        except ValidationError as error:
            ends = data if isinstance(data, Mapping) else {}
            source = ends.get("from", ends.get("source", "?"))
            target = ends.get("to", ends.get("target", "?"))
            raise ValueError(describe(error, data, f"edge '{source}' -> '{target}'")) from None
