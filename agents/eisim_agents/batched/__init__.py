"""DDPG, TD3 and MADDPG for many sellers at once: one array holds every seller's networks."""
