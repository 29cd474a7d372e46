from eisim_env.envs.pricing.game import PricingGame


def hotelling_street(**keys):
    """A seller at each end, and like-minded devices at eight sites between them."""
    places = [40 + 80 * site for site in range(8)]
    alike = {"y_m": 40, "type": 2, "w_delay": 0.5, "w_energy": 0, "w_price": 0.5}
    network = {
        "latency_s": 0.015,
        "sites": [{"name": f"s{site}", "x_m": x, "y_m": 40} for site, x in enumerate(places)],
        "links": [{"ends": [f"s{site}", f"s{site + 1}"]} for site in range(7)],
        "servers": [{"site": "s0"}, {"site": "s7"}],
    }
    scenario = {
        "topology": "decentralized",
        "minutes": 1,
        "handover": False,
        "area": {"width_m": 640, "height_m": 80},
        "devices": {"x_m": places * 6, **{key: [value] * 48 for key, value in alike.items()}},
        "network": network,
    }
    return PricingGame(scenario, **keys)
