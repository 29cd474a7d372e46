"""Where the devices' queries lose events: the rules of `cep.flow_control`, with `batch_s` as the period."""

from eisim_env.cep import flow_control
from eisim_env.cep.event_sets import NEGLIGIBLE, clear, portion
from eisim_env.jit.compiled import Record, inline
from eisim_env.workloads.query_state import Flow, batch_of, inbox_of, outbox_of, slot_of


@inline
def accept(flow: Flow, node: Record, channel: Record, offered: float) -> float:
    """Count the events in at the receiver, and return the share that it does not discard."""
    if offered <= 0:
        return 0.0
    receiver = flow.nodes[node.first_node + channel.target]
    stage = flow.stages[receiver.stage]
    stage.received += offered
    receiver.waiting_since_s = min(receiver.waiting_since_s, flow.cursor[0].now_s)
    if not stage.discards:
        return 1.0
    waiting = inbox_of(flow, node, channel, 0).count + offered
    dropped = min(_overflow(flow, receiver, channel, waiting), offered)
    stage.shed += dropped
    return 1 - dropped / offered


@inline
def discard_leftovers(flow: Flow, node: Record, stage: Record) -> None:
    """A batch that the node has not worked off in its period is a queue, and is cut to size."""
    for index in range(stage.first_input, stage.first_input + stage.inputs):
        channel = flow.inputs[index]
        waiting = inbox_of(flow, node, channel, 0).count
        dropped = _overflow(flow, node, channel, waiting)
        if dropped > 0:
            stage.shed += dropped
            for lane in range(stage.lanes):
                portion(inbox_of(flow, node, channel, lane), 1 - dropped / waiting)


@inline
def workable_share(flow: Flow, node: Record, stage: Record) -> float:
    """A task is no way round a bound: of a batch that exceeds it, a task takes one period's work."""
    share = 1.0
    for index in range(stage.first_input, stage.first_input + stage.inputs):
        channel = flow.inputs[index]
        waiting = inbox_of(flow, node, channel, 0).count
        if waiting > channel.bound + NEGLIGIBLE:
            share = min(share, max(node.per_period, node.per_period_locally, 1.0) / waiting)
    return share


@inline
def discard_last_batch(flow: Flow, node: Record, stage: Record) -> None:
    """What a producer could not send has had its period, and the next batch takes its place."""
    stage.shed += outbox_of(flow, node, stage, 0).count
    stage.processed -= outbox_of(flow, node, stage, 0).count
    for lane in range(stage.lanes):
        clear(outbox_of(flow, node, stage, lane))


@inline
def successors_lag(flow: Flow, node: Record, stage: Record) -> float:
    longest = 0.0
    for index in range(stage.first_output, stage.first_output + stage.outputs):
        channel = flow.outputs[index]
        if _is_behind(flow, flow.nodes[node.first_node + channel.target]):
            longest = flow_control.lag(longest, inbox_of(flow, node, channel, 0).count, channel.selectivity)
    return longest


@inline
def lose_everything(flow: Flow, node: Record) -> None:
    stage = flow.stages[node.stage]
    stage.failed += node.backlog + batch_of(flow, node, stage, 0).count
    stage.shed_results += outbox_of(flow, node, stage, 0).count
    node.backlog = 0.0
    for index in range(stage.first_input, stage.first_input + stage.inputs):
        stage.failed += inbox_of(flow, node, flow.inputs[index], 0).count
        for lane in range(stage.lanes):
            clear(inbox_of(flow, node, flow.inputs[index], lane))
    for lane in range(stage.lanes):
        clear(outbox_of(flow, node, stage, lane))
        clear(batch_of(flow, node, stage, lane))
        for slot in range(stage.slots):
            clear(slot_of(flow, node, stage, slot, lane))


@inline
def pace(flow: Flow, node: Record) -> float:
    """The events that the node has taken on, for each `batch_s` since its latest task began."""
    elapsed_s = max(flow.cursor[0].now_s - node.started_s, flow_control.SAME_INSTANT_S)
    return node.taken * flow.stages[node.stage].batch_s / elapsed_s


@inline
def _is_behind(flow: Flow, node: Record) -> bool:
    waited_s = flow.cursor[0].now_s - node.waiting_since_s
    return flow_control.is_behind(waited_s, flow.stages[node.stage].batch_s)


@inline
def _overflow(flow: Flow, node: Record, channel: Record, waiting: float) -> float:
    """A node whose latest task began long ago is slow, whatever the pace of its latest result."""
    if not _is_behind(flow, node):
        return 0.0
    return flow_control.overflow(waiting, channel.bound, min(node.per_period, pace(flow, node)))
