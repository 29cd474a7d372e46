"""The rules for radios, shared resources and offloading task by task."""

from eisim_env.scenario.ignored.run import Run
from eisim_env.settings import Rule

_PER_BIT = ("bandwidth_mbps", "device_send_nj_per_bit", "device_receive_nj_per_bit")


def channel_changes(run: Run) -> bool:
    """From tick to tick, for a device that stands still."""
    channel = run.scenario.channel
    varies = channel.fading != "none" or (channel.interferers and _cells(run) > 1) or run.has("channel_model")
    return run.scenario.radio == "shared" and bool(varies)


def _cells(run: Run) -> int:
    return int(run.layout.site_is_access_point.sum())


def agents_place_all(run: Run) -> bool:
    agents = run.scenario.offloading.device_agents
    return bool(run.use.tasks) and agents in (None, run.scenario.device_count) and not run.has_queries


SHARING_RULES = [
    Rule(
        "task_offloading",
        "has no effect outside the environments that offload task by task",
        lambda run: run.env and not run.use.tasks,
    ),
    Rule("minutes", "has no effect, since max_cycles sets the length", lambda run: run.has("steps")),
    Rule(
        "task_offloading.slot_s task_offloading.team_share",
        "has no effect where a step is one task",
        lambda run: run.use.tasks == "serial",
    ),
    Rule(
        "task_offloading.team_share",
        "has no effect with one agent",
        lambda run: (run.scenario.offloading.device_agents or run.scenario.device_count) == 1,
    ),
    Rule(
        "observation",
        "has no effect on sellers whose prices are fixed",
        lambda run: run.use.tasks and not run.sellers_observe,
    ),
    Rule(
        "offloading.failure_cost",
        "has no effect here; task_offloading.weights.loss takes its place",
        lambda run: run.use.tasks,
    ),
    Rule(
        "offloading_rule devices.w_delay devices.w_energy devices.w_price",
        "has no effect, since agents place every task, and task_offloading.weights gives its cost",
        agents_place_all,
    ),
    Rule(
        "channel channel_model",
        "has no effect unless radio is shared",
        lambda run: run.scenario.radio != "shared",
    ),
    Rule(
        "radio channel channel_model",
        "has no effect, since every device's connectivity is ethernet",
        lambda run: all(kind.connectivity == "ethernet" for kind in run.device_types),
    ),
    Rule(
        "channel.fading_correlation",
        "has no effect without fading",
        lambda run: run.scenario.channel.fading == "none",
    ),
    Rule("channel.interferers", "has no effect, since there is only one cell", lambda run: _cells(run) == 1),
    Rule(
        " ".join(f"access.{name}.{key}" for name in ("wifi", "cellular") for key in _PER_BIT),
        "has no effect, since under radio: shared the channel gives speed and energy",
        lambda run: run.scenario.radio == "shared",
    ),
    Rule(
        "network.buffer_mb",
        "has no effect unless links is queued or shared, or radio is shared",
        lambda run: run.scenario.links == "ideal" and run.scenario.radio == "private",
    ),
    Rule(
        "give_up_after_s queue_rule",
        "has no effect, since under scheduling: shared no task waits in a queue",
        lambda run: run.scenario.scheduling == "shared",
    ),
    Rule(
        "scheduling",
        "has no effect, since queue_rule replaces it",
        lambda run: run.has("queue_rule") and run.scenario.scheduling == "deadline",
    ),
    Rule(
        "workload.applications.*.length_mi",
        "has no effect, since cycles_per_bit gives the length",
        lambda _, application: application.value.cycles_per_bit,
    ),
]
