"""Each VM with its load and its operators, and each query against its target, as a picture and as text."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from eisim_env.cep.strategies import Snapshot
from eisim_env.core.display import Frame, distinct_colour
from eisim_env.decisions.placement.figures import Figures
from eisim_env.decisions.placement.scenario import PlacementScenario

if TYPE_CHECKING:
    from PIL.ImageDraw import ImageDraw

_WIDTH_PX, _MARGIN_PX, _ROW_PX = 800, 20, 40
_BAR_LEFT_PX, _FULL_BAR_PX = 190, 400
_LONGEST_BAR = 1.25
_MOST_ROWS = 16
_INK, _FAINT, _ALARM = (40, 40, 40), (228, 228, 228), (200, 30, 30)


class Scene(NamedTuple):
    scenario: PlacementScenario
    snapshot: Snapshot
    figures: Figures
    summary: dict[str, Any]

    @property
    def vms(self) -> list[str]:
        return [vm.id for vm in self.scenario.vms]

    @property
    def queries(self) -> list[str]:
        return list(self.summary["queries"])


def describe(scene: Scene) -> str:
    figures = scene.figures
    width = max(map(len, (*scene.vms, *scene.queries, "query"))) + 2
    lines = [_headline(scene), f"{'VM':<{width}}{'load':>6}  operators"]
    for row, vm in enumerate(scene.vms):
        hosted = ", ".join(name for _, name in _hosted(scene, row))
        lines.append(f"{vm:<{width}}{_load(scene, row):>6}  {hosted}".rstrip())
    lines.append(f"{'query':<{width}}{'rate':>6}{'latency':>11}{'target':>9}{'lost':>6}")
    lines += [
        f"{name:<{width}}{figures.rate_level[row]:>5.1f}x{figures.latency_s[row]:>9.2f} s"
        f"{scene.figures.targets_s[row]:>7.3g} s{figures.lost_share[row]:>6.0%}"
        for row, name in enumerate(scene.queries)
    ]
    return "\n".join(lines)


def draw_frame(scene: Scene) -> Frame:
    """A VM's bar is its capacity, filled by its operators' demand. A query's bar is its latency target."""
    from PIL import Image, ImageDraw

    vms, queries = min(len(scene.vms), _MOST_ROWS), min(len(scene.queries), _MOST_ROWS)
    image = Image.new("RGB", (_WIDTH_PX, (vms + queries + 3) * _ROW_PX), "white")
    pen = ImageDraw.Draw(image)
    pen.text((_MARGIN_PX, 22), _headline(scene), _INK, anchor="lm", font_size=16)
    for first, title in ((1, "demand / capacity"), (vms + 2, "latency / target")):
        pen.text((_BAR_LEFT_PX, first * _ROW_PX + 22), title, _INK, anchor="lm", font_size=12)
    for vm in range(vms):
        _draw_vm(pen, scene, vm, (vm + 2) * _ROW_PX - 6)
    for query in range(queries):
        _draw_query(pen, scene, query, (vms + query + 3) * _ROW_PX - 6)
    return np.array(image)


def _headline(scene: Scene) -> str:
    time_s, moves, reward = map(scene.summary.get, ("time_s", "moves", "reward"))
    return f"{scene.scenario.name}, {time_s:g} s, {moves} moves, return {reward:.1f}"


def _hosted(scene: Scene, vm: int) -> list[tuple[int, str]]:
    now = scene.snapshot
    rows = [now.ids.index(name) for name, host in scene.summary["placement"].items() if host == scene.vms[vm]]
    return [(row, now.ids[row] + " (down)" * bool(now.is_down[row])) for row in rows]


def _load(scene: Scene, vm: int) -> str:
    if not scene.figures.is_up[vm]:
        return "down"
    if not scene.figures.in_use[vm]:
        return "off"
    return f"{scene.figures.load[vm]:.0%}" if scene.figures.load[vm] < 100 else "full"  # no capacity is left


def _draw_vm(pen: "ImageDraw", scene: Scene, vm: int, top: int) -> None:
    machine, figures = scene.scenario.vms[vm], scene.figures
    state = _load(scene, vm)
    _draw_row(
        pen,
        top,
        machine.id,
        f"{machine.site}, {machine.mips:,.0f} MIPS",
        state,
        figures.load[vm] > 1 or state == "down",
    )
    filled = 0.0
    for row, name in _hosted(scene, vm):
        share = figures.demand_mips[row] / figures.capacity_mips[vm]
        query = int(figures.members[:, scene.snapshot.original[row]].argmax())
        _draw_bar(pen, top, filled, filled + share, query, name.rpartition(".")[2])
        filled += share
    _draw_limit(pen, top)


def _draw_query(pen: "ImageDraw", scene: Scene, query: int, top: int) -> None:
    figures, target_s = scene.figures, scene.figures.targets_s[query]
    detail = f"rate x{figures.rate_level[query]:.1f}, {figures.lost_share[query]:.0%} lost"
    latency_s = figures.latency_s[query]
    _draw_row(pen, top, scene.queries[query], detail, f"{latency_s:.2f} s", latency_s > target_s)
    _draw_bar(pen, top, 0.0, latency_s / target_s, query, "")
    _draw_limit(pen, top)


def _draw_row(pen: "ImageDraw", top: int, name: str, detail: str, value: str, is_over: bool) -> None:
    pen.text((_MARGIN_PX, top + 7), name[:20], _INK, anchor="lm", font_size=14)
    pen.text((_MARGIN_PX, top + 23), detail[:28], "gray", anchor="lm", font_size=11)
    pen.rectangle((_BAR_LEFT_PX, top, _BAR_LEFT_PX + _FULL_BAR_PX, top + 28), _FAINT)
    pen.text(
        (_WIDTH_PX - _MARGIN_PX, top + 14), value, _ALARM if is_over else _INK, anchor="rm", font_size=14
    )


def _draw_bar(pen: "ImageDraw", top: int, start: float, end: float, query: int, label: str) -> None:
    left, right = (_BAR_LEFT_PX + _FULL_BAR_PX * min(share, _LONGEST_BAR) for share in (start, end))
    colour = distinct_colour(query, saturation=0.45, value=0.95)
    pen.rectangle((left, top, right, top + 28), colour, "white")
    if pen.textlength(label, font_size=11) < right - left - 2:
        pen.text(((left + right) / 2, top + 14), label, _INK, anchor="mm", font_size=11)


def _draw_limit(pen: "ImageDraw", top: int) -> None:
    pen.line((_BAR_LEFT_PX + _FULL_BAR_PX, top - 3, _BAR_LEFT_PX + _FULL_BAR_PX, top + 31), _INK, width=2)
