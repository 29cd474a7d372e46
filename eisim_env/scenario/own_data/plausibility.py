"""Whether an imported scenario looks like what its author meant."""

from collections.abc import Iterator

import numpy as np

from eisim_env.jit.routines import Floats
from eisim_env.scenario.keys.workload import Application
from eisim_env.scenario.model import Scenario
from eisim_env.scenario.networks.layout import build_layout
from eisim_env.scenario.own_data.fitting import distance_to_nearest, grid_over

_LEAST_SIDE_M, _MOST_SIDE_M = 100, 500_000
_NEAR_M = (500, 20_000)
_MOST_MINUTES, _MOST_SPEED_MPS = 1440, 100
_LEAST_LOAD = 1e-5


def near_m(sites_m: Floats) -> float:
    """Within three times the usual distance from one site to the next, as far as a radio could reach."""
    from scipy.spatial import KDTree

    places = np.unique(sites_m, axis=0)
    usual_m = np.median(KDTree(places).query(places, [2])[0]) if len(places) > 1 else 0
    return float(np.clip(3 * usual_m, *_NEAR_M))


def share_near(points_m: Floats, sites_m: Floats) -> float:
    sample = points_m[:: len(points_m) // 100_000 + 1]
    return float(np.mean(distance_to_nearest(sample, sites_m)[0] <= near_m(sites_m)))


def doubts_of_places(scenario: Scenario) -> Iterator[str]:
    if (side_m := max(scenario.area.width_m, scenario.area.height_m)) < _LEAST_SIDE_M:
        yield f"The area is only {side_m:g} m across. If x and y are not metres, say so with --coordinates."
    if side_m > _MOST_SIDE_M:
        advice = "That suits a backbone; for a city, look for stray places on the map."
        yield f"The area is {side_m / 1000:,.0f} km across. {advice}"
    layout, placed = build_layout(scenario), scenario.mobility.tracks or scenario.devices
    sites_m = layout.site_xy_m[layout.site_is_access_point]
    points_m = grid_over(scenario.area) if isinstance(placed, int) else np.transpose([placed.x_m, placed.y_m])
    if (share := share_near(points_m, sites_m)) < 0.5:
        near = f"within {near_m(sites_m):,.0f} m of a site"
        yield f"Only {share:.0%} of the devices are {near}. Are both of the same place?"
    if tracks := scenario.mobility.tracks:
        is_leg = np.diff(tracks.device) == 0
        speeds = np.hypot(np.diff(tracks.x_m), np.diff(tracks.y_m))[is_leg] / np.diff(tracks.time_s)[is_leg]
        moving = speeds[speeds > 0]
        if len(moving) and not 0.02 < (usual := float(np.median(moving))) < _MOST_SPEED_MPS:
            yield f"The devices typically move at {usual:.3g} m/s. Check --time-unit and --coordinates."


def doubts_of_demand(scenario: Scenario) -> Iterator[str]:
    if scenario.minutes > _MOST_MINUTES or scenario.slots < 2:
        length = f"{scenario.minutes:,.4g} minutes, or {scenario.slots:,} slots"
        yield f"An episode lasts {length}. Check --time-unit, or choose --minutes."
    if trace := scenario.demand.rate_trace:
        period_s = 2 * trace.time_s[-1] - trace.time_s[-2]
        if (rounds := 60 * scenario.minutes * trace.speedup / period_s) > 10:
            advice = "Check --time-unit or --step, or lower demand.rate_trace.speedup."
            yield f"An episode plays the rate trace {rounds:,.0f} times over. {advice}"
    kinds = [scenario.server_types[kind] for kind in build_layout(scenario).server_type]
    servers_mips, workload = sum(kind.cores * kind.mips for kind in kinds), scenario.full_workload
    devices_mips = sum(kind.share_pct / 100 * kind.cores * kind.mips for kind in scenario.device_types)
    makers = scenario.device_count
    demand_mips = sum(map(_demand_mips, workload.applications)) * scenario.demand.level * makers
    if tasks := workload.task_trace:
        span_s = max(tasks.time_s[-1] - tasks.time_s[0], scenario.market.slot_s)
        demand_mips += float(np.sum(tasks.length_mi)) / span_s
        makers = makers if workload.applications else len(np.unique(tasks.device))
        fastest_mips = max(kind.mips for kind in (*kinds, *scenario.device_types))
        if (late := np.mean(np.divide(tasks.length_mi, fastest_mips) > np.asarray(tasks.deadline_s))) > 0.5:
            advice = "Check the units of length_mi and deadline_s."
            yield f"{late:.0%} of the tasks would be late even on the fastest core. {advice}"
    load = demand_mips / (servers_mips + makers * devices_mips)
    if load > 1 or (tasks and load < _LEAST_LOAD):
        advice = "Check the units of its lengths and times, and --servers."
        yield f"The work is {load:.2g} times what the servers and its devices can do. {advice}"


def _demand_mips(application: object) -> float:
    if not isinstance(application, Application):
        return 0.0
    megabits = 4e-3 * (application.input_kb.min + application.input_kb.max)
    length_mi = megabits * application.cycles_per_bit if application.cycles_per_bit else application.length_mi
    return application.share_pct / 100 * application.rate_per_s * length_mi
