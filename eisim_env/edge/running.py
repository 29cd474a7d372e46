"""What is written down when a task starts to run, and when it stops before it is done."""

from eisim_env.edge.energy import commit
from eisim_env.edge.peers.roles import peer_core_w, peer_of
from eisim_env.edge.records import LOCAL, RUNNING
from eisim_env.edge.sharing.power import frequency_share
from eisim_env.edge.sharing.switches import has_sharing, is_on_peer
from eisim_env.edge.world import World
from eisim_env.jit.compiled import Record, inline


@inline
def core_mi(world: World, task: Record, index: int) -> float:
    """What a core at full speed would do in the time that the task holds it."""
    return task.length_mi / frequency_share(world, task, index) if has_sharing(world) else task.length_mi


@inline
def book_start(world: World, machine: Record, task: Record, index: int) -> None:
    hardware, held_mi = world.hardware[machine.hardware], core_mi(world, task, index)
    task.stage = RUNNING
    task.execution_s = held_mi * hardware.core_s_per_mi
    machine.started_mi += held_mi
    tier = world.tiers[task.tier]
    tier.started += 1
    tier.queue_s += task.queue_s
    tier.execution_s += task.execution_s
    if task.tier == LOCAL:
        task.energy_j = task.length_mi * hardware.busy_j_per_mi
        if has_sharing(world):  # the energy of a cycle goes with the square of the frequency
            task.energy_j *= frequency_share(world, task, index) ** 2
        commit(world.devices[task.device], task.energy_j)
    elif is_on_peer(world, task):
        commit(world.devices[peer_of(world, task)], task.execution_s * peer_core_w(world, task))


@inline
def book_unrun(world: World, task: Record, unrun_s: float) -> None:
    """Only the part that ran counts."""
    if task.tier == LOCAL and unrun_s > 0:
        task.energy_j *= 1 - unrun_s / task.execution_s
    task.execution_s -= unrun_s
    world.tiers[task.tier].execution_s -= unrun_s


@inline
def give_back(world: World, task: Record, unrun_s: float) -> None:
    """`book_unrun`, and where the machine goes on, it is spared that work and energy."""
    machine, committed_j = world.machines[task.machine], task.energy_j
    unrun_s = min(unrun_s, task.execution_s)
    book_unrun(world, task, unrun_s)
    if machine.is_up:
        machine.started_mi -= unrun_s * world.hardware[machine.hardware].mips
        commit(world.devices[task.device], task.energy_j - committed_j)
        if is_on_peer(world, task):
            commit(world.devices[peer_of(world, task)], -unrun_s * peer_core_w(world, task))
