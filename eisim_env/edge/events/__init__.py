"""What waits, and for what: the event queue, the pool of tasks, and processor sharing."""
