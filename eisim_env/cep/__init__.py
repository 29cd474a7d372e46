"""Complex event processing: queries, event sets and the placement simulator."""
