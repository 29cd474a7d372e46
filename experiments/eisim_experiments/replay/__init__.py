"""An episode as one HTML page."""

from eisim_experiments.replay.page import Replay, replay

__all__ = ["Replay", "replay"]
