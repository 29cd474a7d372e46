"""What fixed prices, random prices, a rule on demand and a rule on the clock earn in the centralized city."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import eisim_env
from eisim_agents import RandomPrice, best_fixed_price, play_episode
from eisim_env.envs.pricing import PricingGame

# The price climbs between two levels of the `demand` feature. These were chosen on seeds 0 to 2.
RULES = {"city": ([0.3, 0.8], [0.0078, 0.0127]), "city-cep": ([0.35, 0.65], [0.007, 0.0115])}
# The prices outside and in the rush hours, and those hours; chosen on the same seeds.
CLOCKS = {
    "city": ([0.009, 0.0123], [6.25, 8.5, 16.25, 19.5]),
    "city-cep": ([0.0066, 0.0119], [6, 8.75, 16, 19.75]),
}
UNSEEN_SEEDS = range(1_000_000, 1_000_005)


class DemandRule:
    def __init__(self, demands: list[float], prices: list[float]) -> None:
        self.demands, self.prices = demands, prices

    def attach(self, game: PricingGame) -> None:
        self.column, self.actions = game.feature_names.index("demand"), game.action_for_price(self.prices)

    def act(self, observations: np.ndarray) -> np.ndarray:
        return np.interp(observations[:, self.column], self.demands, self.actions)


class ClockRule:
    """One price in the rush hours and another outside them. It sees nothing of the market."""

    def attach(self, game: PricingGame) -> None:
        prices, self.hours = CLOCKS[game.scenario.name]
        self.column, self.actions = game.feature_names.index("time_of_day_0"), game.action_for_price(prices)

    def act(self, observations: np.ndarray) -> np.ndarray:
        sine, cosine = observations[:, self.column : self.column + 2].T
        hour = np.arctan2(sine, cosine) * 12 / np.pi % 24
        return self.actions[np.searchsorted(self.hours, hour) % 2]


def mean_profit(game: PricingGame, policy: object, seeds: range) -> float:
    return float(np.mean([play_episode(game, policy, seed).profit for seed in seeds]))


def compare(preset: str) -> dict[str, float]:
    """Mean profits. The best fixed price is searched on the seeds on which the rules were tuned."""
    game = eisim_env.parallel_env(preset, topology="centralized").game
    best = best_fixed_price(game, range(3)).price
    policies = {
        "best fixed price": best,
        "lowest price": game.price_scale.lowest,
        "highest price": game.price_scale.highest,
        "random prices": RandomPrice(),
        "demand rule": DemandRule(*RULES[preset]),
        "clock rule": ClockRule(),
    }
    profits = {name: mean_profit(game, policy, UNSEEN_SEEDS) for name, policy in policies.items()}
    return {"best price": best, **profits}


def draw(path: Path) -> None:
    figure = Figure(figsize=(10, 6.5), layout="constrained")
    prices, seed = np.geomspace(0.002, 0.02, 21), UNSEEN_SEEDS[:1]
    for (curve, day), preset in zip(figure.subplots(2, 2), RULES, strict=True):
        game = eisim_env.parallel_env(preset, topology="centralized", demand={"start_hour": 0}).game
        profits = [mean_profit(game, price, seed) / 1e6 for price in prices]
        best, rule = prices[np.argmax(profits)], DemandRule(*RULES[preset])
        curve.semilogx(prices, profits, marker=".", label="a fixed price")
        curve.axhline(mean_profit(game, rule, seed) / 1e6, color="C1", label="the demand rule")
        curve.set(title=preset, xlabel="price per MI", ylabel="profit in a day (millions)")
        curve.set_xticks(ticks := [0.002, 0.005, 0.01, 0.02], map(str, ticks))
        curve.minorticks_off()
        for label, policy in ((f"fixed at {best:.3f}", best), ("the demand rule", rule)):
            by_hour = play_episode(game, policy, seed[0]).figures["profit"].reshape(24, -1).sum(axis=1)
            day.stairs(by_hour / 1e3, label=label, linewidth=1.5)
        day.set(title=preset, xlabel="hour of the day", ylabel="profit in the hour (thousands)")
        curve.legend(loc="lower left")
        day.legend(loc="lower center")
    figure.savefig(path, dpi=80)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, help="also draw the curves into this file")
    plot = parser.parse_args().plot
    for name in RULES:
        found = compare(name)
        print(f"{name}: the best fixed price is {found.pop('best price'):.4f}")
        for policy, profit in found.items():
            print(f"  {policy:<17}{profit:>12,.0f}{profit / found['best fixed price']:>7.0%}")
    if plot:
        draw(plot)
