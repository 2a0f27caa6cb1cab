"""The paper's three result figures, and one on the cause of MESA's drops."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from harvest_baselines.studies.report.style import BOUND_LOOK, MUTED, OPTIMUM_LOOK, log_x, look
from harvest_baselines.studies.reproduction.claims import MOST_DROPPED
from harvest_baselines.studies.reproduction.experiments import PATH_V, TREATED_V
from harvest_baselines.studies.reproduction.paper_networks import READINGS
from harvest_baselines.studies.reproduction.probes import SHOWN_SENDERS
from harvest_baselines.studies.result import Document

MEAN_TITLES = {"backlog": "Mean total backlog", "energy": "Mean total energy"}
CONTROL_NAMES = {"paper": "the paper's network", "unique": "unique optimum", "sharp": "sharp optimum"}
IN_THOUSANDS = "{x:,.0f}"


def esa_figure(readings: Document) -> Figure:
    figure = Figure(figsize=(10.5, 3.7))
    utility, *means = figure.subplots(1, 3)
    for (name, reading), style in zip(readings.items(), (look("esa"), _hollow("mesa")), strict=True):
        _curve(utility, reading["esa"], "utility", label=f"ESA, {READINGS[name]}", **style)
        for axes, part in zip(means, MEAN_TITLES, strict=True):
            _curve(axes, reading["esa"], f"mean_{part}", **style)
            axes.set(title=MEAN_TITLES[part], xlabel="V")
    _finish_utility(utility, readings["switch"])
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def paths_figure(reading: Document) -> Figure:
    figure = Figure(figsize=(10.5, 6))
    grid = figure.subplots(2, len(SHOWN_SENDERS), sharex=True, sharey="row")
    empty, charged = reading["paths"]["empty"], reading["paths"]["charged"]
    parts = (("queues", "Data queue", "queue_bound"), ("batteries", "Battery", "battery_bound"))
    for row, (part, title, bound) in zip(grid, parts, strict=True):
        for column, (axes, node) in enumerate(zip(row, SHOWN_SENDERS, strict=True)):
            for paths, label, colour, width in (
                (charged, "initial energy theta", "#f0b860", 0.9),
                (empty, "empty start", look("esa")["color"], 1.2),
            ):
                axes.plot(paths[part]["paths"][column], color=colour, linewidth=width, label=label)
            axes.axhline(empty[bound], label="Theorem 2's bound", **OPTIMUM_LOOK)
            axes.axhline(reading["theory"][part][node], label="attraction point", **BOUND_LOOK)
            axes.set(title=f"{title} of node {reading['senders'][node]}", ylim=(0, 1.08 * empty[bound]))
    first_queue = empty["queues"]["paths"][0]
    for axes in grid[-1]:
        axes.set(xlabel="slot", xlim=(0, len(first_queue)))
    top = (int(np.argmax(first_queue)), max(first_queue))
    arrow = {"arrowstyle": "->", "color": MUTED}
    grid[0, 0].annotate("early burst", top, (45, -4), textcoords="offset points", arrowprops=arrow)
    figure.suptitle(f"ESA at V = {PATH_V}, seed 0", x=0.01, ha="left")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def mesa_figure(readings: Document) -> Figure:
    figure = Figure(figsize=(12, 7))
    heights = [10] * len(readings) + [1]
    *panels, footer = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights).flat
    for panel, (name, reading) in zip(panels, readings.items(), strict=True):
        panel.suptitle(f"MESA, if {READINGS[name]}", x=0.005, ha="left", fontweight="bold")
        utility, backlog, energy, drops = panel.subplots(1, 4)
        admitted = _hollow("greedy") | {"label": "mesa, admitted data"}
        _curve(utility, reading["mesa"], "admitted_utility", **admitted)
        for axes, part in zip((backlog, energy), MEAN_TITLES, strict=True):
            _curve(axes, reading["mesa"], f"virtual_{part}", label="virtual queues", **_hollow("esa"))
            axes.set(title=MEAN_TITLES[part], xlabel="V")
        keys = {utility: "utility", backlog: "mean_backlog", energy: "mean_energy", drops: "median_dropped"}
        for policy in ("mesa", "mesa-keep"):
            for axes, key in keys.items():
                _curve(axes, reading[policy], key, label=f"{policy}, actual", **look(policy))
        _finish_utility(utility, reading)
        _finish_drops(drops)
    entries = {
        label: line for axes in keys for line, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    footer.legend(entries.values(), entries, loc="center", ncols=len(entries))
    return figure


def cause_figure(cause: Document) -> Figure:
    figure = Figure(figsize=(10.5, 7))
    (flat, unique), (spread, drops) = figure.subplots(2, 2)
    unique.sharey(flat)
    for axes, name in ((flat, "paper"), (unique, "unique")):
        _draw_window(axes, cause["paths"][name], cause["treatments"]["none"]["M"])
        axes.set_title(f"{CONTROL_NAMES[name].capitalize()}: the median run at V = {TREATED_V}")
    for number, (name, rows) in enumerate(cause["networks"].items()):
        style = look(("learned", "tuned", "mesa-keep")[number]) | {"label": CONTROL_NAMES[name]}
        _curve(spread, rows, "battery_spread", **style)
        _curve(drops, rows, "median_dropped", **style)
    rows = cause["networks"]["paper"]
    spread.plot([row["V"] for row in rows], [row["M"] / 2 for row in rows], label="M / 2", **BOUND_LOOK)
    spread.set(title="Largest standard deviation of a virtual battery", xlabel="V")
    spread.set_ylim(0, 1.15 * spread.dataLim.ymax)
    _finish_drops(drops)
    for axes in (spread, drops):
        log_x(axes)
    spread.legend(loc="upper left")
    drops.legend(handles=drops.lines[-1:], loc="lower right")
    return figure


def _draw_window(axes: Axes, path: Document, M: float) -> None:
    axes.axhspan(0, M, color="#e3eef6", zorder=0, label="window M")
    axes.plot(path["slot"], path["above_placeholder"], color=look("esa")["color"], linewidth=0.9)
    dropping = np.diff(path["dropped"], prepend=0) > 0
    marks = {"color": look("learned")["color"], "marker": "|", "linestyle": "", "label": "packets dropped"}
    slots = np.array(path["slot"])[dropping]
    axes.plot(slots, np.full(len(slots), 0.03), transform=axes.get_xaxis_transform(), **marks)
    axes.set(xlabel="slot", ylabel=f"virtual battery {path['node']} less its place-holder")
    axes.margins(x=0.01, y=0.2)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.xaxis.set_major_formatter(IN_THOUSANDS)
    axes.legend(loc="upper left", ncols=2)


def _curve(axes: Axes, rows: list[Document], key: str, **style: Any) -> None:
    V, level = [row["V"] for row in rows], [row[key] for row in rows]
    axes.plot(V, level, **style)
    if key == "utility":
        half_widths = [row["utility_ci95"] for row in rows]
        axes.errorbar(V, level, half_widths, fmt="none", ecolor=style["color"], linewidth=1)


def _hollow(policy: str) -> dict[str, Any]:
    return look(policy) | {"markerfacecolor": "none", "markersize": 8}


def _finish_utility(axes: Axes, reading: Document) -> None:
    axes.axhline(reading["theory"]["optimum"], label="optimum", **OPTIMUM_LOOK)
    axes.set(title="Utility", xlabel="V")


def _finish_drops(axes: Axes) -> None:
    axes.axhline(MOST_DROPPED, label=f"the paper's {MOST_DROPPED} packets", **BOUND_LOOK)
    axes.set_yscale("symlog", linthresh=1, linscale=0.5)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
    axes.set(
        title="Median packets dropped", xlabel="V", ylim=(-0.3, 3 * max(axes.dataLim.ymax, MOST_DROPPED))
    )
