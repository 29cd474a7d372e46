"""Fails if modules import each other in a circle, also inside a function or only for type checking."""

import sys

import grimp
import networkx

PACKAGES = ("eisim_env", "eisim_agents", "eisim_experiments")


def circles(*packages):
    imports = grimp.build_graph(*packages, cache_dir=None)
    graph = networkx.DiGraph(
        {name: imports.find_modules_directly_imported_by(name) for name in imports.modules}
    )
    return [sorted(group) for group in networkx.strongly_connected_components(graph) if len(group) > 1]


if __name__ == "__main__":
    sys.exit("\n".join(f"import circle: {', '.join(group)}" for group in circles(*PACKAGES)) or 0)
