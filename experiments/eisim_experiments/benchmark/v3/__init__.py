"""`eisim-v3`: each task needs one skill, and most need agents to work together."""
