"""Keys that are drawn anew for each episode."""

import math
from typing import Annotated, Any, Self

from pydantic import Field, TypeAdapter, ValidationError, model_validator

from eisim_env.validation import Model, Name, NonNegative

Ends = tuple[int | float, int | float]
Choices = Annotated[tuple[Any, ...], Field(min_length=1)]


class Draw(Model):
    """Written in the place of its key's value, as `{range: [1, 2]}` or `{choices: [a, b]}`."""

    key: Name
    range: Ends | None = None
    """Both ends are included. A key that takes whole numbers gets whole numbers."""
    log: bool = False
    """Spread the range evenly over magnitudes."""
    taper: NonNegative = 0
    """Makes high values rarer: at 1, their likelihood falls in a line to nothing at the range's top."""
    choices: Choices | None = None
    test: Choices | None = None
    """The range or the choices under `split: test`; the same when left out."""

    def __hash__(self) -> int:
        return hash((self.key, self.range, self.log))

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        if (self.range is None) == (self.choices is None):
            raise ValueError("give either a range or choices")
        if self.taper and self.range is None:
            raise ValueError("taper: only a range can be tapered")
        if self.range is None:
            if self.log:
                raise ValueError("log: only a range can be spread over magnitudes")
            shared = [choice for choice in self.test or () if choice in (self.choices or ())]
        else:
            ranges = [self.range, *([_as_ends(self.test)] if self.test else [])]
            for low, high in ranges:
                if not (0 if self.log else -math.inf) < low <= high < math.inf:
                    raise ValueError(f"the range from {low:g} to {high:g} must rise, and with log be above 0")
            lows, highs = zip(*ranges, strict=True)
            shared = [max(lows)] if self.test and max(lows) <= min(highs) else []
        if shared:
            raise ValueError(f"test: {shared[0]!r} can be drawn in training too")
        return self

    def under(self, split: str) -> Self:
        if split != "test" or self.test is None:
            return self
        return self.model_copy(
            update={"choices": self.test} if self.choices else {"range": _as_ends(self.test)}
        )

    @property
    def typical(self) -> Any:
        """What the scenario itself holds under the key: the first choice, or the middle of the range."""
        if self.range is None:
            return self.choices and self.choices[0]
        low, high = self.range
        middle = math.sqrt(low * high) if self.log else (low + high) / 2
        return min(math.ceil(middle), int(high)) if low % 1 == high % 1 == 0 else middle


def _as_ends(test: Any) -> Ends:
    try:
        return TypeAdapter(Ends).validate_python(test)
    except ValidationError:
        raise ValueError("test: beside a range, it is a range too: [lowest, highest]") from None
