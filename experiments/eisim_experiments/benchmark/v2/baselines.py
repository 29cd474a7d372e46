"""The baselines of `eisim-v2`, and where the search for their parameters starts."""

from functools import partial

from eisim_agents import price_search
from eisim_env.envs.pricing import strategies
from eisim_env.envs.pricing.district_view import Following
from eisim_experiments.benchmark.definition import Baseline

_FEEDBACK = {
    "start": (-1.5, 0.5),
    "target": (0.12, 0.06),
    "rise": (0.6, 0.3),
    "fall": (2, 1),
    "pull": (0.01, 0.02),
}
_SEARCH_SPREADS = {
    **{"prior_edge": 0.4, "prior_steepness": 0.3, "prior_height": 0.7},
    **{"noise": 0.35, "forgetting": 0.008, "rival_pull": 0.02},
    **{"recency": 0.15, "backlog": 0.3, "capacity": 0.2, "lateness": 0.6},
    **{"exploration": 0.25, "markup": 0.06, "queue_markup": 0.12, "dither": 0.04},
}
BASELINES = {
    **dict.fromkeys(("random", "untrained"), Baseline(kind="other")),
    "constant": Baseline(partial(Following, strategies.constant), {"price": (-2, 1)}, "blind"),
    "open_loop": Baseline(
        partial(Following, strategies.open_loop),
        {
            "price": (0, 0.2),
            **dict.fromkeys(("trend", "bend", "swing"), (0, 0.15)),
            "period": (1, 1),
            **{f"seat_{seat}": (0, 0.2) for seat in range(6)},
        },
        "blind",
        refines="constant",
    ),
    "load_feedback": Baseline(partial(Following, strategies.load_feedback), _FEEDBACK),
    "demand_threshold": Baseline(
        partial(Following, strategies.demand_threshold),
        {
            **_FEEDBACK,
            "target": (0.06, 0.03),
            "threshold": (0.3, 0.1),
            "markup": (0.1, 0.15),
            "busy_target": (0.25, 0.1),
        },
    ),
    "undercutting": Baseline(
        partial(Following, strategies.undercutting),
        {**_FEEDBACK, "margin": (0.1, 0.3), "haste": (0.1, 0.1), "full": (0.2, 0.15)},
    ),
    "sales_feedback": Baseline(
        partial(Following, strategies.sales_feedback),
        {
            "start": (-1.5, 0.5),
            "share": (0.5, 0.12),
            "rise": (1.5, 0.6),
            "fall": (1.5, 0.6),
            "crowding": (1, 0.4),
            "markup": (0.1, 0.25),
            "follow": (0.01, 0.02),
            "calm": (0.45, 0.15),
        },
    ),
    "price_search": Baseline(
        price_search.PriceSearch,
        {name: (start, _SEARCH_SPREADS[name]) for name, start in price_search.Parameters()._asdict().items()},
        generations=24,
    ),
    **dict.fromkeys(("informed", "trained"), Baseline(kind="other")),
}
