"""Every algorithm's hyperparameters and their defaults. A step is one price slot of one copy."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from eisim_env.errors import InputError
from eisim_env.requirements import Requirement, setting
from eisim_env.validation import Model, Name, NonNegative, Positive, suggest, validate


def _as_list(value: Any) -> Any:
    if isinstance(value, str):
        return value.split(",")
    return [value] if isinstance(value, int) else value


Count = Annotated[int, Field(ge=1)]
Units = Annotated[int, Field(ge=1, le=4096)]
Steps = Annotated[int, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Discount = Annotated[float, Field(ge=0, lt=1)]
Widths = Annotated[tuple[Units, ...], BeforeValidator(_as_list), Field(min_length=1)]
Schedule = Annotated[tuple[Steps, ...], BeforeValidator(_as_list), Field(min_length=1)]

_CONTINUOUS = Requirement(lambda at: not at.is_discrete, "on discrete actions")
_DISCRETE = Requirement(lambda at: at.is_discrete, "on continuous actions")
_SEVERAL_LEARNERS = Requirement(lambda at: at.learners > 1, "with one learning agent")
_NOISE_DECAYS = Requirement(
    lambda at: at.noise > at.min_noise, "since the noise starts at or below min_noise"
)


class Options(Model):
    hidden: Widths = Field((64, 64), description="Units in each hidden layer, as in 64,64.")
    discount: Discount = Field(0.85, description="Weight of the next step's value.")
    normalize: bool = Field(True, description="Standardise the networks' inputs and the rewards.")
    markets: Count = Field(
        1, le=4096, description="Parallel environments; 4 to 16 unless --episodes is given."
    )
    frames: Count = Field(1, le=64, description="How many of its last observations an agent sees.")
    device: Name = Field("cpu", description="Where torch trains, as in cuda:0.")


class OwnNetworks(Model):
    network: Name | None = Field(None, description="Your torch module in place of ours, as file.py:Class.")
    share_parameters: bool = setting(
        False, requires=_SEVERAL_LEARNERS, description="The same networks for all agents."
    )
    hide: Annotated[tuple[Name, ...], BeforeValidator(_as_list)] = Field(
        (), description="Features that the networks never see, for an ablation, as in neighbour_*,load."
    )


class Stochastic(Model):
    stochastic: bool = setting(
        False, requires=_DISCRETE, description="The trained policy draws its actions, as in training."
    )


class ReplayOptions(Options):
    replay_size: Count = Field(10_000, le=10**7, description="Steps kept for replay; the oldest go first.")
    batch_size: Count = Field(128, le=2**16, description="Transitions in one update.")
    tau: Share = Field(0.03, description="How far each update moves the target networks.")
    updates_per_step: Count = Field(1, description="Updates after each step of the batch.")
    warmup_steps: Steps = Field(400, description="Random steps that begin the run; the actor waits.")

    def model_post_init(self, context: Any) -> None:
        if self.replay_size < self.batch_size:
            raise ValueError(f"replay_size {self.replay_size} cannot hold a batch_size of {self.batch_size}")


class DdpgOptions(OwnNetworks, ReplayOptions):
    actor_lr: NonNegative = Field(3e-4, description="The actor's learning rate.")
    critic_lr: NonNegative = Field(2e-3, description="The critic's learning rate.")
    amsgrad: bool = Field(True, description="Use the AMSGrad form of Adam.")
    frozen_adam: bool = Field(
        False, description="Keep Adam's bias correction at its first step, 0.316, as the original EISim does."
    )
    noise: NonNegative = Field(0.3, description="Standard deviation of the noise on actions, at first.")
    noise_decay: NonNegative = setting(
        5e-4, requires=_NOISE_DECAYS, description="Share of the first noise lost at each update."
    )
    min_noise: NonNegative = setting(
        0.04, requires=["noise", "noise_decay"], description="The noise decays no further than this."
    )
    random_steps: Schedule = Field(
        (0,), description="Random steps that begin each episode, as in 500,500,1; the last number repeats."
    )
    saturation_penalty: NonNegative = Field(0.01, description="Cost of the actor's squared input to tanh.")


class TwinOptions(Model):
    policy_delay: Count = Field(2, description="Critic updates for each update of the actor.")
    target_noise: NonNegative = setting(
        0.02, requires="target_noise_clip", description="Standard deviation of the noise on target actions."
    )
    target_noise_clip: NonNegative = setting(
        0.05, requires="target_noise", description="The largest noise on a target action."
    )


class Td3Options(TwinOptions, DdpgOptions):
    pass


class Sb3ReplayOptions(ReplayOptions):
    learning_rate: Positive = Field(3e-3, description="The learning rate.")


class Sb3SacOptions(Sb3ReplayOptions):
    entropy_bonus: Positive = 0.02
    target_entropy: float = Field(-2.5, description="The entropy that SAC steers its policy to.")


class Sb3DdpgOptions(Sb3ReplayOptions):
    noise: NonNegative = 0.05


class Sb3Td3Options(TwinOptions, Sb3DdpgOptions):
    pass


class _ClippedOptions(Stochastic, Options):
    learning_rate: Positive = Field(3e-3, description="The learning rate.")
    noise: Positive = setting(0.1, requires=_CONTINUOUS)
    epochs: Count = Field(8, description="Passes over each round of episodes.")
    minibatches: Count = Field(4, description="Updates in each pass.")
    gae_lambda: Share = Field(0.7, description="Lambda of the advantage estimate.")
    clip_range: Positive = Field(0.2, description="How far an action's probability ratio may leave 1.")
    entropy_bonus: NonNegative = Field(0.0, description="Weight of the policy's entropy; SAC adapts it.")


class Sb3PpoOptions(_ClippedOptions):
    pass


class PpoOptions(OwnNetworks, _ClippedOptions):
    share_parameters: bool = setting(True, requires=_SEVERAL_LEARNERS)
    frames: Count = Field(4, le=64)
    learning_rate: Positive = 2e-3
    noise: Positive = setting(0.3, requires=_CONTINUOUS)
    epochs: Count = 3
    memory: int = Field(
        0, ge=0, le=4096, description="Units of a GRU that remembers the episode; 0 for none."
    )
    stride: float = setting(
        0,
        requires=_CONTINUOUS,
        ge=0,
        le=2,
        description="Above 0, an agent moves its last action, by at most this.",
    )
    even_episodes: bool = Field(False, description="Rich and poor episodes count alike in an update.")
    twins: Count = Field(
        1, description="So many copies play one seed, and each learns from its lead over the rest."
    )
    averaging: float = Field(
        0.08, gt=0, le=1, description="How far each round moves the policy that is kept; 1 keeps the latest."
    )
    slowdown_steps: Count = Field(300_000, description="After this many steps the learning rate has halved.")

    def model_post_init(self, context: Any) -> None:
        if self.markets % self.twins:
            raise ValueError(f"markets ({self.markets}) must be a multiple of twins ({self.twins})")


class QOptions(Stochastic, OwnNetworks, ReplayOptions):
    share_parameters: bool = setting(True, requires=_SEVERAL_LEARNERS)
    frames: Count = Field(4, le=64)
    learning_rate: Positive = 1e-3
    replay_size: Count = Field(100_000, le=10**7)
    tau: Share = 0.02
    min_epsilon: Share = Field(0.03, description="The share of random actions falls to this.")
    epsilon_steps: Count = Field(20_000, description="Steps in which that share halves, from 1.")
    hold_steps: Count = Field(1, description="For so many steps, on average, a random action is kept up.")
    setback_weight: float = Field(
        1, gt=0, le=1, description="Weight of a result that is worse than expected; below 1 is optimistic."
    )


class VdnOptions(QOptions):
    pass


class QmixOptions(VdnOptions):
    mixer_width: Units = Field(32, description="Units in the hidden layer of the mixer.")


class OptimisticVdnOptions(VdnOptions):
    setback_weight: float = Field(0.1, gt=0, le=1)


ALGORITHMS: dict[str, type[Options]] = {
    "ippo": PpoOptions,
    "mappo": PpoOptions,
    "ddpg": DdpgOptions,
    "td3": Td3Options,
    "maddpg": DdpgOptions,
    "iql": QOptions,
    "vdn": VdnOptions,
    "qmix": QmixOptions,
    "optimistic-vdn": OptimisticVdnOptions,
    "sb3-ppo": Sb3PpoOptions,
    "sb3-sac": Sb3SacOptions,
    "sb3-td3": Sb3Td3Options,
    "sb3-ddpg": Sb3DdpgOptions,
}

NUM_ENVS_WITH_STEPS = 16
ON_BATCHES: dict[str, Any] = {"replay_size": 100_000, "warmup_steps": 4000, "noise_decay": 1e-4, "frames": 4}
"""DDPG's defaults with several copies, whose steps come faster than its updates."""

PAPER: dict[str, Any] = {
    "hidden": (64, 64),
    "discount": 0.99,
    "normalize": False,
    "replay_size": 2000,
    "batch_size": 128,
    "tau": 0.005,
    "updates_per_step": 1,
    "warmup_steps": 0,
    "actor_lr": 5e-4,
    "critic_lr": 5e-4,
    "amsgrad": True,
    "frozen_adam": False,
    "noise": 0.5,
    "noise_decay": 1e-6,
    "min_noise": 0.0,
    "random_steps": (500, 500, 500, 500, 1),
    "saturation_penalty": 0.0,
    "share_parameters": False,
    "markets": 1,
    "frames": 1,
    "device": "cpu",
    "network": None,
    "hide": (),
}
"""The settings of the paper's study (sections 3.2.1, 5.1 and 5.2)."""


def options_of(algo: str) -> type[Options]:
    if algo not in ALGORITHMS:
        raise InputError(f"algo: unknown algorithm '{algo}'; {suggest(algo, ALGORITHMS)}")
    return ALGORITHMS[algo]


def resolve_options(algo: str, given: Mapping[str, Any], *, paper: bool = False) -> Options:
    """The hyperparameters of `algo`: those given, and for the rest our defaults or the paper's."""
    kind = options_of(algo)
    if paper and not issubclass(kind, DdpgOptions):
        raise InputError(f"paper: the paper's settings are for ddpg, td3 and maddpg, not for {algo}")
    for name in given:
        if name not in kind.model_fields:
            owner = next((other for other, each in ALGORITHMS.items() if name in each.model_fields), None)
            hint = f"that is one of --algo {owner}, and {algo} takes" if owner else "it takes"
            raise InputError(f"{algo} has no option '{name}'; {hint} {', '.join(kind.model_fields)}")
    is_batched = issubclass(kind, DdpgOptions) and given.get("markets", 1) != 1
    defaults = PAPER if paper else ON_BATCHES if is_batched else {}
    return validate(kind, {**defaults, **given}, algo)
