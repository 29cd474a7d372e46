"""Shared links, cells and cores, ordered queues, and what else can hold a task for an unknown time.

A world without any of these has None for its `sharing`, and is compiled without this package: the *lean*
simulator. A task that is held has no event, and unless it waits in a queue, a `due_s` of infinity.
"""
