"""A scenario small enough to work out by hand."""

from tests.envs.checks import make_by_id

WEIGHTS = (0.5, 0.3, 0.2)
BATTERY_J = 3600
HOP_S, ACCESS_S = 0.01, 0.002
MACHINE = {"cores": 1, "ram_mb": 1000, "storage_mb": 10_000, "idle_w": 0}
PHONE = {**MACHINE, "mips": 1000, "max_w": 2, "battery_wh": 1}


def street(tasks=((1, 0, 1000),), x_m=(0,), phone=None, **options):
    """Sites a, b and c, 100 m apart in a row, with a 10,000 MIPS server each. All devices are agents.

    A task is (time_s, device, length_mi). It sends 1 Mbit, gets 0.8 Mbit back, and is due in 2 s. Every
    link carries 100 Mbit/s.
    """
    time_s, device, length_mi = zip(*tasks, strict=True)
    constants = {"input_kb": 125, "output_kb": 100, "deadline_s": 2}
    trace = {"time_s": time_s, "device": device, "length_mi": length_mi}
    weights = dict(zip(("w_delay", "w_energy", "w_price"), WEIGHTS, strict=True))
    radio = {"device_send_nj_per_bit": 1000, "device_receive_nj_per_bit": 500}
    scenario = {
        "topology": "decentralized",
        "minutes": 1,
        "area": {"width_m": 400, "height_m": 100},
        "devices": {"x_m": x_m} | {key: [value] * len(x_m) for key, value in {"y_m": 0, **weights}.items()},
        "device_types": [PHONE | (phone or {})],
        "server_types": [{**MACHINE, "mips": 10_000, "max_w": 100}],
        "access": {"wifi": {"bandwidth_mbps": 100, "latency_s": ACCESS_S, **radio}},
        "network": {
            "coverage_m": 60,
            "bandwidth_mbps": 100,
            "latency_s": HOP_S,
            "sites": [{"name": name, "x_m": 100 * place, "y_m": 0} for place, name in enumerate("abc")],
            "links": [{"ends": ["a", "b"]}, {"ends": ["b", "c"]}],
            "servers": [
                {"site": "a", "cluster": 0},
                {"site": "b", "cluster": 0, "head": True},
                {"site": "c", "cluster": 1},
            ],
        },
        "workload": {"task_trace": trace | {key: [value] * len(tasks) for key, value in constants.items()}},
    }
    return make_by_id("parallel", "eisim/offloading-v1", scenario=scenario, **options)


def seen(env, observation):
    return dict(zip(env.game.feature_names, observation.tolist(), strict=True))


def play(env, action, steps):
    """The first device's rewards and infos, when every agent repeats one action."""
    env.reset(seed=0)
    results = [env.step(dict.fromkeys(env.agents, action)) for _ in range(steps)]
    return [result[1]["device_0"] for result in results], [result[4]["device_0"] for result in results]
