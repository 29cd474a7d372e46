"""Complex event processing: queries as graphs of operators, and a simulator that runs them on VMs."""

from eisim_env.cep.builtin import q1, q2
from eisim_env.cep.generators import Bursty, Increasing, Poisson, Trace, Uniform
from eisim_env.cep.query import Query
from eisim_env.cep.vertices import Consumer, Edge, Operator, Producer, Window

__all__ = [
    "Bursty",
    "Consumer",
    "Edge",
    "Increasing",
    "Operator",
    "Poisson",
    "Producer",
    "Query",
    "Trace",
    "Uniform",
    "Window",
    "q1",
    "q2",
]
