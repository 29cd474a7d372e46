"""How kernels are compiled, linked and cached, and how they get their arguments."""
