"""Control topologies, the cost of control, and communication, for every decision."""
