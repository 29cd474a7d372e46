"""Servers and links that go down and come back."""

from typing import Self

from pydantic import model_validator

from eisim_env.requirements import setting
from eisim_env.scenario.keys.requirements import IN_THE_EPISODE
from eisim_env.validation import Model, Name, NonNegative, Positive


class RandomFailures(Model):
    """Each server or link alternates between exponentially distributed up and down times."""

    mean_up_s: Positive
    mean_down_s: Positive


class Outage(Model):
    """Names either a server or the two ends of a link."""

    server: Name | None = None
    link: tuple[Name, Name] | None = None
    start_s: NonNegative = setting(requires=IN_THE_EPISODE)
    duration_s: Positive

    @model_validator(mode="after")
    def _names_one_thing(self) -> Self:
        if (self.server is None) == (self.link is None):
            raise ValueError("give either a server or a link")
        return self


class Failures(Model):
    servers: RandomFailures | None = None
    links: RandomFailures | None = None
    outages: tuple[Outage, ...] = ()

    @property
    def of_servers(self) -> bool:
        return bool(self.servers) or any(each.server for each in self.outages)
