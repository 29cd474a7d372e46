"""What all environments are made of: decisions, games, batches, wrappers and the rollout."""
