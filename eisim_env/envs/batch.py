"""Making a batch."""

from typing import Any

from eisim_env.core.batch import Batch, BatchStep
from eisim_env.envs.catalogue import make_game
from eisim_env.envs.policy import seated
from eisim_env.errors import InputError
from eisim_env.validation import whole_number

__all__ = ["Batch", "BatchStep", "make_batch"]


def make_batch(
    source_or_scenario: Any = None,
    markets: int | None = None,
    *,
    num_envs: int | None = None,
    threads: int | None = None,
    seat: int | str | None = None,
    rivals: Any = None,
    **options: Any,
) -> Batch:
    """Copies of a game that step together, on arrays. Decisions step in one compiled call.

    Args:
        source_or_scenario: As for `parallel_env`.
        markets, num_envs: How many copies, under either name; one when left out.
        threads: By default one for each core, if the batch is large enough to gain from that. Results do not
            depend on it.
        seat: An agent's number or name. The batch then has that one agent.
        rivals: What plays the other seats: a price, a policy, an SB3 model or a function of one observation.
        **options: Those of `parallel_env`, `game` among them, without its rendering.
    """
    for name in sorted(options.keys() & {"render_mode", "mask_in_infos"}):
        raise InputError(f"{name}: a batch has none; use batch.games[i].frame() and batch.action_masks()")
    if markets is not None and num_envs is not None:
        raise InputError(
            "num_envs: the number of copies is given twice, also as the second argument, markets"
        )
    name, given = ("markets", markets) if num_envs is None else ("num_envs", num_envs)
    count = 1 if given is None else whole_number(given, name)
    return seated(make_game(source_or_scenario, **options).make_copies(count, threads), seat, rivals)
