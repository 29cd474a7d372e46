"""The largest scenario that is accepted. Anything larger is refused before memory is spent on it."""

MAX_DEVICES = 1_000_000
MAX_SITES = 20_000
MAX_LINKS = 100_000
MAX_SERVERS = 5_000
MAX_RATE_SAMPLES = 1_000_000
MAX_TASKS_PER_SLOT = 20_000_000
MAX_STEPS_PER_SLOT = 10_000
MAX_SLOTS = 1_000_000_000
MAX_DISTANCE_M = 100_000_000
