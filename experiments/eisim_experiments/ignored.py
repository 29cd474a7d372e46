"""The hyperparameters, keys of a study and flags that have no effect, and when."""

from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any

from eisim_agents.options import ALGORITHMS
from eisim_env.settings import Rule, find_ignored, overlaid, warn

OF_A_RUN = [
    Rule("rivals", "has no effect, since there is only one seller", lambda run: run.sellers == 1),
    Rule("share_parameters", "has no effect with one learning seller", lambda run: run.learners == 1),
    Rule("noise stride", "has no effect on discrete actions", lambda run: run.is_discrete),
    Rule("noise_decay min_noise", "has no effect at a noise of 0", lambda run: not run.options.noise),
    Rule("min_noise", "has no effect at a noise_decay of 0", lambda run: not run.options.noise_decay),
    Rule(
        "noise_decay",
        "has no effect, since the noise starts at or below min_noise",
        lambda run: run.options.noise <= run.options.min_noise,
    ),
    Rule(
        "target_noise_clip", "has no effect at a target_noise of 0", lambda run: not run.options.target_noise
    ),
    Rule(
        "target_noise",
        "has no effect at a target_noise_clip of 0",
        lambda run: not run.options.target_noise_clip,
    ),
]

OF_A_STUDY = [
    Rule(
        "tuning --no-tuning",
        "has no effect, since no algorithm has a grid to `tune`",
        lambda study: not any(algorithm.tune for algorithm in study.config.algorithms),
    ),
    Rule(
        "seeds training_episodes",
        "has no effect, since baselines are not trained",
        lambda study: not any(algorithm.algo in ALGORITHMS for algorithm in study.config.algorithms),
    ),
]

OF_EVALUATE = [
    Rule(
        "reward.scope reward.own_share reward.per_price_level",
        "has no effect on profit, by which sellers are judged",
        lambda flags: flags.env == "pricing",
    ),
]

OF_BENCHMARK = [
    Rule(
        "--task --out --name --network --no-shifts --exploitability --price-levels",
        "has no effect without a POLICY to score",
        lambda flags: not flags.policies,
    ),
    Rule("--name", "has no effect without --out", lambda flags: not flags.out),
]


OF_ANALYSE = [
    Rule("--steps", "has no effect without the part nash_conv", lambda flags: "nash_conv" not in flags.parts),
    Rule(
        "--with",
        "has no effect without the part cross_play or devices",
        lambda flags: not {"cross_play", "devices"} & set(flags.parts),
    ),
]

OF_LEADERBOARD = [
    Rule("--name --reward --replace", "has no effect without --add", lambda flags: not flags.add),
    Rule(
        "--name --reward",
        "has no effect on a study, which describes its entries",
        lambda flags: flags.add and flags.add.is_dir(),
    ),
]


def tell_of(source: str, rules: Sequence[Rule], given: Mapping[str, Any], **facts: Any) -> None:
    """`given` holds None for what was left out. The rules see `facts` as attributes."""
    warn(*find_ignored(None, overlaid((), given, source), rules, SimpleNamespace(**facts)))


def replaced(loser: str, winner: str) -> Rule:
    return Rule(loser, f"has no effect, since {winner} replaces it", lambda _: True)
