"""An episode's metrics so far, under the original's column names. docs/model.md defines each."""

from typing import Any

import numpy as np

from eisim_env.edge.builders.hardware import J_PER_WH
from eisim_env.edge.physics.accounts import latency_bin_edges_s, latency_counts
from eisim_env.edge.simulation import Simulation
from eisim_env.edge.state.records import (
    CLOUD,
    CONTROL,
    EDGE,
    LATE,
    LOCAL,
    OUT_OF_RANGE,
    OUTCOMES,
    PEER,
    PEERS,
    RUNNING,
    SERVER_DOWN,
    SUCCEEDED,
)
from eisim_env.jit.compiled import Records
from eisim_env.scenario.keys.scenario import ABSENCE_KEYS
from eisim_env.workloads.arrivals import BITS_PER_MB


def seller_names(count: int) -> list[str]:
    return [f"seller_{index}" for index in range(count)]


def summarize(simulation: Simulation) -> dict[str, Any]:
    """JSON-ready. A mean over nothing is 0."""
    queries, in_flight = simulation.workload.queries.summary(simulation.time_s), simulation.tasks_in_flight()
    return {
        **_counts(simulation, in_flight),
        **_times(simulation, in_flight),
        **_machines(simulation),
        **_network(simulation),
        **_money(simulation),
        **{
            name: value
            for part in (_peers, _registry, _jobs, _collisions, _control, _presence, _clusters)
            for name, value in part(simulation).items()
        },
        "end_clock_s": simulation.time_s,
        **({"queries": queries} if queries else {}),
        **({"drawn": dict(simulation.drawn)} if simulation.drawn else {}),
    }


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else 0.0


def _counts(simulation: Simulation, in_flight: Records) -> dict[str, Any]:
    world = simulation.world
    placed, outcomes = world.tiers["placed"], world.outcomes
    # A task in flight that is past its deadline cannot succeed; leaving it out would flatter a long backlog.
    overdue = in_flight["tier"][simulation.time_s - in_flight["created_s"] > in_flight["deadline_s"]]
    decided = outcomes.sum(axis=1) + np.bincount(overdue, minlength=len(outcomes))
    succeeded = outcomes[:, SUCCEEDED]
    return {
        "tasks_generated": simulation.tasks_generated,
        "tasks_offloaded": int(placed[EDGE]),
        "tasks_local": int(placed[LOCAL]),
        "tasks_cloud": int(placed[CLOUD]),
        "tasks_succeeded": int(succeeded.sum()),
        "tasks_failed": int(outcomes.sum() - succeeded.sum()),
        "tasks_in_flight": len(in_flight),
        "offloaded_pct": 100 * _ratio(placed[EDGE], placed.sum()),
        "success_pct": 100 * _ratio(succeeded.sum(), decided.sum()),
        "offloaded_success_pct": 100 * _ratio(succeeded[EDGE], decided[EDGE]),
        "local_success_pct": 100 * _ratio(succeeded[LOCAL], decided[LOCAL]),
        **{f"failed_{name}": int(outcomes[:, i].sum()) for i, name in enumerate(OUTCOMES) if i != SUCCEEDED},
        "not_generated_device_dead": int(world.tally["not_generated"][0]),
        "offloading_devices": int(world.devices["has_offloaded"].sum()),
    }


def _times(simulation: Simulation, in_flight: Records) -> dict[str, Any]:
    tiers, counts = simulation.world.tiers.copy(), latency_counts(simulation.world)
    for tasks, sign in ((simulation.world.tasks, -1), (in_flight, 1)):  # only the part that has run
        running = tasks[tasks["stage"] == RUNNING]
        tiers["execution_s"] += sign * np.bincount(running["tier"], running["execution_s"], len(tiers))
    tiers[CONTROL], edge, local = 0, tiers[EDGE], tiers[LOCAL]
    delivered = simulation.world.outcomes[:, (SUCCEEDED, LATE)].sum(axis=1)
    return {
        "mean_waiting_time_s": _ratio(tiers["queue_s"].sum(), tiers["started"].sum()),
        "mean_execution_time_s": _ratio(tiers["execution_s"].sum(), tiers["started"].sum()),
        "mean_offloaded_waiting_s": _ratio(edge["queue_s"], edge["started"]),
        "mean_offloaded_execution_s": _ratio(edge["execution_s"], edge["started"]),
        "mean_local_waiting_s": _ratio(local["queue_s"], local["started"]),
        "mean_network_usage_per_offloaded_s": _ratio(edge["transmission_s"], delivered[EDGE]),
        "mean_network_delay_per_offloaded_s": _ratio(edge["network_s"], delivered[EDGE]),
        "mean_latency_s": _ratio(tiers["latency_s"].sum(), delivered.sum()),
        **{f"latency_p{percent}_s": _percentile_s(counts, percent) for percent in (50, 90, 95, 99)},
    }


def _percentile_s(counts: np.ndarray, percent: float) -> float:
    if not counts.any():
        return 0.0
    last = np.searchsorted(counts.cumsum(), counts.sum() * percent / 100)
    return float(latency_bin_edges_s()[last : last + 2].mean())


def _machines(simulation: Simulation) -> dict[str, Any]:
    world, usage = simulation.world, simulation.usage()
    edge, devices = slice(simulation.infrastructure.edge_servers), slice(world.settings.first_device, None)
    cpu_pct = 100 * np.minimum(usage["full_load_s"] / (simulation.time_s or 1), 1)
    return {
        "edge_cpu_pct": float(cpu_pct[edge].mean()),
        "device_cpu_pct": float(cpu_pct[devices].mean()),
        "edge_energy_wh": float(usage["energy_j"][edge].sum() / J_PER_WH),
        "device_energy_wh": float(usage["energy_j"][devices].sum() / J_PER_WH),
        "dead_devices": int((usage["battery_j"][devices] == 0).sum()),
    }


def _network(simulation: Simulation) -> dict[str, Any]:
    tally = simulation.world.tally[0]
    return {
        "lan_energy_wh": float(tally["access_j"] / J_PER_WH),
        "backbone_energy_wh": float(tally["backbone_j"] / J_PER_WH),
        "network_traffic_mb": float(tally["traffic_bits"] / BITS_PER_MB),
        "mean_bandwidth_mbps": _ratio(tally["leg_bandwidth_mbps"], tally["legs"]),
    }


def _money(simulation: Simulation) -> dict[str, Any]:
    market, layout = simulation.market, simulation.infrastructure.layout
    books = market.totals
    sellers, cloud, heads = books[:-1], books[-1], simulation.heads
    spending = books["revenue"].sum() + simulation.world.books["revenue"][PEERS]
    return {
        "offloaded_mi_total": float(sellers["offloaded_mi"].sum()),
        "local_mi_total": float(simulation.world.tally["local_mi"][0]),
        "cloud_mi_total": float(cloud["offloaded_mi"]),
        "total_revenue": float(sellers["revenue"].sum()),
        "total_profit": float(market.total_profit.sum()),
        "cloud_revenue": float(cloud["revenue"]),
        "spending_per_device": float(spending / len(simulation.population)),
        "sellers": {
            name: {
                "profit": float(market.total_profit[index]),
                "revenue": float(book["revenue"]),
                "offloaded_mi": float(book["offloaded_mi"]),
                "offloaded_tasks": int(book["offloaded_tasks"]),
                "on_time_pct": 100 * _ratio(book["on_time"], book["ended"]),
                "cluster_size": int(market.server_count[index]),
                "head": layout.server_names[heads[index]],
                "provider": int(layout.seller_provider[index]),
            }
            for index, (name, book) in enumerate(zip(seller_names(len(sellers)), sellers, strict=True))
        },
    }


def _peers(simulation: Simulation) -> dict[str, Any]:
    if not simulation.has("peers"):
        return {}
    world = simulation.world
    book, peers, outcomes = world.books[PEERS], world.peers, world.outcomes[PEER]
    return {
        "tasks_peer": int(book["offloaded_tasks"]),
        "peer_success_pct": 100 * _ratio(book["on_time"], book["ended"]),
        "lost_to_peers": int(outcomes[OUT_OF_RANGE] + outcomes[SERVER_DOWN]),
        "peer_mi_total": float(book["offloaded_mi"]),
        "peer_revenue": float(book["revenue"]),
        "peer_energy_wh": float((peers.cursor["work_j"][0] + peers.devices["transfers_j"].sum()) / J_PER_WH),
    }


def _registry(simulation: Simulation) -> dict[str, Any]:
    if not simulation.has("registry"):
        return {}
    tally, passed_on = simulation.world.registry.tally[0], ("forwarded", "to_cloud", "refused")
    return {
        **{f"misses_{name}": int(tally[name]) for name in passed_on if simulation.world.registry.forwards},
        **{f"container_{name}": int(tally[name]) for name in ("hits", "misses", "evictions")},
        "cold_starts": int(tally["cold_starts"]),
        "container_hit_pct": 100
        * _ratio(tally["hits"], sum(tally[name] for name in ("hits", "cold_starts", *passed_on))),
        "mean_cold_start_s": _ratio(tally["waited_s"], tally["warmed"]),
        "container_traffic_mb": float(tally["downloaded_bits"] / BITS_PER_MB),
    }


def _jobs(simulation: Simulation) -> dict[str, Any]:
    if not simulation.world.switches.jobs:
        return {}
    jobs = simulation.world.jobs.jobs[simulation.world.jobs.jobs["has_begun"]]
    is_done = (jobs["tasks_left"] == 0) & ~jobs["has_failed"]
    on_time = is_done & (jobs["ended_s"] <= jobs["due_s"] + 1e-9)
    is_decided = is_done | jobs["has_failed"] | (jobs["due_s"] < simulation.time_s)
    return {
        "jobs_begun": len(jobs),
        "jobs_completed": int(is_done.sum()),
        "jobs_on_time_pct": 100 * _ratio(on_time.sum(), is_decided.sum()),
        "mean_makespan_s": _ratio((jobs["ended_s"] - jobs["began_s"])[is_done].sum(), is_done.sum()),
    }


def _collisions(simulation: Simulation) -> dict[str, Any]:
    if not (simulation.world.switches.agents and len(uplinks := simulation.world.agents.uplinks)):
        return {}
    return {
        "uplink_attempts": int(uplinks["attempts"].sum()),
        "uplink_collisions": int(uplinks["collisions"].sum()),
    }


def _control(simulation: Simulation) -> dict[str, Any]:
    if not simulation.world.switches.control:
        return {}
    tally = simulation.world.control.tally[0]
    return {
        "control_messages": int(tally["sent"]),
        "control_messages_lost": int(tally["lost"]),
        "control_traffic_mb": float(tally["bits"] / BITS_PER_MB),
        "inferences": int(tally["inferences"]),
        "inference_s": float(tally["run_s"]),
    }


def _presence(simulation: Simulation) -> dict[str, Any]:
    if not any(map(simulation.has, ABSENCE_KEYS)):
        return {}
    cursor = simulation.state.sources.presence.cursor[0]
    return {
        "mean_devices_present": _ratio(cursor["device_slots"], cursor["slots"]),
        "device_arrivals": int(cursor["arrivals"]),
        "device_departures": int(cursor["departures"]),
    }


def _clusters(simulation: Simulation) -> dict[str, Any]:
    if not simulation.can_regroup:
        return {}
    cursor = simulation.world.clusters.cursor[0]
    return {"servers_regrouped": int(cursor["moves"]), "heads_replaced": int(cursor["new_heads"])}
