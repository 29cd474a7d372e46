"""When hosts, VMs and operators fail and recover. Outages may overlap; a part is up when it has none."""

import math
import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator

from eisim_env.cep.names import check_known
from eisim_env.requirements import Requirement, setting
from eisim_env.validation import Model, Name, NonNegative, Positive

PARTS = ("host", "vm", "operator")
EVERY = "*"
_SCHEDULED, _RANDOM = ("start_s", "duration_s"), ("mean_up_s", "mean_down_s")

_IN_THE_RUN = Requirement(lambda at: at.start_s < at.duration, "since it comes after the duration")


class Failure(Model):
    """Of one host, VM or operator, or of each if the name is `*`: once, or again and again at random."""

    host: Name | None = None
    vm: Name | None = None
    operator: Name | None = None
    """An operator, a window, or a replica of one."""
    start_s: NonNegative | None = setting(None, requires=_IN_THE_RUN)
    duration_s: Positive | None = None
    mean_up_s: Positive | None = None
    """Up and down times are exponentially distributed."""
    mean_down_s: Positive | None = None

    @model_validator(mode="after")
    def _is_one_thing(self) -> Self:
        if len(named := self._given(PARTS)) != 1:
            cause = f"{' and '.join(named)} are given together" if named else "it names nothing"
            raise ValueError(f"{cause}; give one of {', '.join(PARTS)}")
        if (timing := self._given((*_SCHEDULED, *_RANDOM))) not in (_SCHEDULED, _RANDOM):
            raise ValueError(
                f"it has {' and '.join(timing) or 'no times'}; give either start_s and duration_s, "
                "or mean_up_s and mean_down_s"
            )
        return self

    @property
    def part(self) -> tuple[str, str]:
        """The kind of thing that fails, and its name."""
        (kind,) = self._given(PARTS)
        return kind, getattr(self, kind)

    def _given(self, keys: Sequence[str]) -> tuple[str, ...]:
        return tuple(key for key in keys if getattr(self, key) is not None)


def check_failures(failures: Sequence[Failure], names: Mapping[str, Collection[str]], tick_s: float) -> None:
    """`names` has those of each kind of part."""
    for row, failure in enumerate(failures):
        kind, name = failure.part
        if not names[kind]:
            raise ValueError(f"failures.{row}.{kind}: the case has no {kind}s")
        if name != EVERY:
            check_known([name], names[kind], kind, f"failures.{row}.{kind}")
        if (failure.mean_up_s or tick_s) + (failure.mean_down_s or 0) < tick_s:
            raise ValueError(
                f"failures.{row}: mean_up_s and mean_down_s total less than a tick ({tick_s:g} s)"
            )


@dataclass
class _Spell:
    """A part's outage that is under way or comes next, under one entry of `failures`."""

    part: tuple[str, str]
    failure: Failure
    rng: np.random.Generator | None
    end_s: float = 0.0
    first_tick: float = -1
    end_tick: float = -1


class Timeline:
    """A part's outages depend on the seed and its name alone, so every policy meets the same."""

    def __init__(self, failures: Sequence[Failure], seed: int, tick_s: float) -> None:
        self._failures, self._seed, self._tick_s = failures, seed, tick_s
        self._spells: list[_Spell] = []
        self._watched: set[tuple[str, str]] = set()
        self.down: set[tuple[str, str]] = set()
        """The kind and the name of each part that is down."""
        self.next_tick = math.inf
        """Nothing changes before it."""

    def watch(self, kind: str, names: Collection[str]) -> None:
        """`move_to` must follow."""
        for name in names if self._failures else ():
            if (kind, name) not in self._watched:
                self._watched.add((kind, name))
                for row, failure in enumerate(self._failures):
                    if failure.part in ((kind, name), (kind, EVERY)):
                        key = [self._seed, zlib.crc32(name.encode()), row + 1]
                        rng = np.random.default_rng(key) if failure.mean_up_s else None
                        self._spells.append(_Spell((kind, name), failure, rng))
                        self.next_tick = 0

    def move_to(self, tick: int) -> None:
        if tick < self.next_tick:
            return
        for spell in self._spells:
            while spell.end_tick <= tick:
                self._draw_next(spell)
        self.down = {spell.part for spell in self._spells if spell.first_tick <= tick}
        changes = (spell.first_tick if spell.first_tick > tick else spell.end_tick for spell in self._spells)
        self.next_tick = min(changes, default=math.inf)

    def _draw_next(self, spell: _Spell) -> None:
        """An outage takes the ticks that begin in it, and at least one."""
        failure = spell.failure
        if spell.rng is not None:
            up_s, down_s = spell.rng.exponential((failure.mean_up_s or 0, failure.mean_down_s or 0)).tolist()
        else:
            up_s, down_s = math.inf if spell.end_s else failure.start_s or 0, failure.duration_s or 0
        start_s = spell.end_s + up_s
        spell.end_s = start_s + down_s
        spell.first_tick = float(np.ceil(start_s / self._tick_s - 1e-6))
        spell.end_tick = max(float(np.ceil(spell.end_s / self._tick_s - 1e-6)), spell.first_tick + 1)
