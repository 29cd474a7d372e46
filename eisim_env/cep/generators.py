"""How events arrive at a producer. Rates are events per second; times count from the query's start."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from eisim_env.jit.compiled import inline
from eisim_env.jit.routines import Floats
from eisim_env.validation import Model, Positive, validate

Rate = Annotated[float, Field(ge=0, le=1e10)]


# Kernels give these one time, and Python an array of them.
@inline
def increasing_events(max_rate: float, ramp: float, times: Any) -> Any:
    return max_rate * ((times < ramp) * times**2 / (2 * ramp) + (times >= ramp) * (times - ramp / 2))


@inline
def bursty_events(rate: float, burst_rate: float, period_s: float, burst_s: float, times: Any) -> Any:
    periods, phase = divmod(times, period_s)
    bursting_s = periods * burst_s + np.maximum(phase - (period_s - burst_s), 0.0)
    return rate * (times - bursting_s) + burst_rate * bursting_s


@inline
def traced_events(counts: Floats, interval_s: float, times: Any) -> Any:
    rounds, position = divmod(times / interval_s, len(counts) - 1)
    passed = np.int64(position)
    return rounds * counts[-1] + (
        (counts[passed + 1] - counts[passed]) * (position - passed) + counts[passed]
    )


class _Generator(Model):
    def cumulative(self, times: Floats) -> Floats:
        """The expected number of events from time 0 up to each of `times` (equation 2)."""
        raise NotImplementedError

    @property
    def mean_rate(self) -> float:
        """The rate in the long run."""
        raise NotImplementedError

    def scaled(self, factor: float) -> Self:
        """The same pattern at `factor` times the rate."""
        fields = self.model_dump()
        for name in fields.keys() & {"rate", "max_rate", "burst_rate", "rates"}:
            fields[name] = np.multiply(fields[name], factor).tolist()
        return validate(type(self), fields, "generator")

    @property
    def is_random(self) -> bool:
        """Whether counts are Poisson draws around `cumulative`, rather than exactly that."""
        return bool(getattr(self, "poisson", False))

    def __call__(self, times: Floats, rng: np.random.Generator) -> Floats:
        """The number of events between each of `times` and the next."""
        expected = np.maximum(np.diff(self.cumulative(times)), 0.0)
        return rng.poisson(expected).astype(np.float64) if self.is_random else expected


class _Steady(_Generator):
    rate: Rate

    def cumulative(self, times: Floats) -> Floats:
        return self.rate * times

    @property
    def mean_rate(self) -> float:
        return self.rate


class Uniform(_Steady):
    """Evenly spaced events."""

    type: Literal["uniform"] = "uniform"


class Poisson(_Steady):
    """Independent events.

    Args:
        rate: Events per second, on average.
        type: Names this kind of generator in files.
    """

    type: Literal["poisson"] = "poisson"

    @property
    def is_random(self) -> bool:
        return True


class Increasing(_Generator):
    """A rate that climbs from 0 to `max_rate` over `ramp` seconds, and stays there."""

    type: Literal["increasing"] = "increasing"
    max_rate: Rate
    ramp: Positive

    def cumulative(self, times: Floats) -> Floats:
        return increasing_events(self.max_rate, self.ramp, times)

    @property
    def mean_rate(self) -> float:
        return self.max_rate


class Bursty(_Generator):
    """Each period runs at `rate`, and ends with `burst_s` seconds at `burst_rate`."""

    type: Literal["bursty"] = "bursty"
    rate: Rate
    burst_rate: Rate
    period_s: Positive
    burst_s: Positive
    poisson: bool = False

    @model_validator(mode="after")
    def _burst_fits(self) -> Self:
        if self.burst_s > self.period_s:
            raise ValueError(f"burst_s ({self.burst_s:g}) is longer than period_s ({self.period_s:g})")
        return self

    def cumulative(self, times: Floats) -> Floats:
        return bursty_events(self.rate, self.burst_rate, self.period_s, self.burst_s, times)

    @property
    def mean_rate(self) -> float:
        return self.rate + (self.burst_rate - self.rate) * self.burst_s / self.period_s


class Trace(_Generator):
    """Recorded rates, each held for `interval_s` seconds. After the last, the trace starts again."""

    type: Literal["trace"] = "trace"
    rates: Annotated[tuple[Rate, ...], Field(min_length=1)]
    interval_s: Positive = 1.0
    poisson: bool = False

    def cumulative(self, times: Floats) -> Floats:
        return traced_events(self.counts(), self.interval_s, times)

    def counts(self) -> Floats:
        """The events before each interval, and then all."""
        return np.cumsum((0.0, *self.rates)) * self.interval_s

    @property
    def mean_rate(self) -> float:
        return sum(self.rates) / len(self.rates)


def _type_of(generator: Any) -> Any:
    return generator.get("type") if isinstance(generator, Mapping) else getattr(generator, "type", None)


Generator: TypeAlias = Annotated[
    Annotated[Uniform, Tag("uniform")]
    | Annotated[Poisson, Tag("poisson")]
    | Annotated[Increasing, Tag("increasing")]
    | Annotated[Bursty, Tag("bursty")]
    | Annotated[Trace, Tag("trace")],
    Discriminator(
        _type_of,
        custom_error_type="generator",
        custom_error_message="needs a type: uniform, poisson, increasing, bursty or trace",
    ),
]
