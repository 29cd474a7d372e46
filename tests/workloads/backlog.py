import numpy as np

from eisim_env.edge.measures.usage import add_up_backlog
from eisim_env.jit.compiled import kernel


@kernel
def _measure(state, by_device, by_seller):
    add_up_backlog(state, by_device, by_seller)


def backlog_mi(simulation):
    """For each device, the work that its query's waiting events need."""
    by_device = np.zeros(len(simulation.population))
    _measure(simulation.state, by_device, np.zeros(simulation.infrastructure.sellers))
    return by_device
