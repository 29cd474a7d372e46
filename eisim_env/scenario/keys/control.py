"""Who decides for whom, what that costs, and what agents tell each other."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from eisim_env.scenario.keys.decisions import Configs
from eisim_env.validation import Model, NonNegative, Positive

Topology = Literal["decentralized", "hybrid", "regional", "centralized"]
"""From the lowest level to the highest."""
MOST_STEPS_UNDER_WAY = 30
"""A report, an order or a message that takes more of its agents' steps counts as lost."""


class Level(Model):
    """Of one decision."""

    topology: Topology | None = None
    every_s: Positive | None = None


Levels = Annotated[dict[str, Level], AfterValidator(Configs)]
Weights = Annotated[dict[str, NonNegative], AfterValidator(Configs)]


class Control(Model):
    """Reports, orders and messages cross the simulated links, and inference runs on the agent's host."""

    report_kb: NonNegative = 1
    order_kb: NonNegative = 0.1
    overhead_s: NonNegative = 0
    """Before anything that is sent enters the network."""
    wait_s: NonNegative | None = None
    """From the sending of the reports to the agents' step. When left out, it suits the map."""
    inference_mi: NonNegative = 0
    inference_mi_per_server: NonNegative = 0


class Communication(Model):
    neighbours: Annotated[int, Field(ge=1, le=1000)] = 4
    """From so many at most does an agent hear."""
    observe: bool = False
    message_size: Annotated[int, Field(ge=0, le=1000)] = 0
    delay_steps: Annotated[int, Field(ge=0, lt=MOST_STEPS_UNDER_WAY)] = 0
    loss: Annotated[float, Field(ge=0, le=1)] = 0

    def model_post_init(self, context: object) -> None:
        if not (self.observe or self.message_size):
            raise ValueError("agents would tell each other nothing; give observe: true, or a message_size")
