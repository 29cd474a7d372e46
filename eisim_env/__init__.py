"""Edge-computing environments for reinforcement learning."""
