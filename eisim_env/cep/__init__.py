"""Complex event processing: queries as graphs of operators, and a simulator that runs them on VMs."""

from eisim_env.cep.builtin import ipe_from_latency, ipe_from_throughput, q1, q2
from eisim_env.cep.case import Case
from eisim_env.cep.cluster import Background, Host, Link, Vm
from eisim_env.cep.drawing import draw_query
from eisim_env.cep.failures import Failure
from eisim_env.cep.files import load_case, load_query
from eisim_env.cep.generators import Bursty, Increasing, Poisson, Trace, Uniform
from eisim_env.cep.query import Query
from eisim_env.cep.rates import at_rate
from eisim_env.cep.results import Result
from eisim_env.cep.simulation import Simulation, simulate
from eisim_env.cep.strategies import Strategies
from eisim_env.cep.vertices import Consumer, Edge, Operator, Producer, Window

__all__ = [
    "Background",
    "Bursty",
    "Case",
    "Consumer",
    "Edge",
    "Failure",
    "Host",
    "Increasing",
    "Link",
    "Operator",
    "Poisson",
    "Producer",
    "Query",
    "Result",
    "Simulation",
    "Strategies",
    "Trace",
    "Uniform",
    "Vm",
    "Window",
    "at_rate",
    "draw_query",
    "ipe_from_latency",
    "ipe_from_throughput",
    "load_case",
    "load_query",
    "q1",
    "q2",
    "simulate",
]
