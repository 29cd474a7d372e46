"""`eisim/task-offloading-v0` and `eisim/TaskOffloading-v0`: agents place each task."""

from eisim_env.envs.task_offloading.game import NextTaskGame, TaskOffloadingGame
from eisim_env.envs.task_offloading.views import TaskOffloadingEnv

__all__ = ["NextTaskGame", "TaskOffloadingEnv", "TaskOffloadingGame"]
