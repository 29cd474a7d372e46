"""DDPG, TD3 and MADDPG for many agents at once: one array holds every agent's networks."""
