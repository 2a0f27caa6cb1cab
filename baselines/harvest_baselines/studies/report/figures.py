"""The figures of a comparison. Call these inside `styled()`."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from harvest_baselines.studies.comparison.results import Comparison, Row
from harvest_baselines.studies.report.style import BOUND_LOOK, INK, LOOKS, MUTED, OPTIMUM_LOOK, log_x, look
from harvest_baselines.studies.report.tables import effort
from harvest_baselines.studies.wording import amount
from harvest_gym.scenario import Scenario
from harvest_gym.support.terminal import printable

LONGEST_LABEL, MOST_FLOWS_NAMED = 40, 16
NOTABLE_LOSS = 0.1
PAPERS_NAMES = {"esa": "ESA", "mesa": "MESA", "tuned": "tuned ESA"}
# These fall to nothing on small hardware; the axis is not stretched to follow them there.
MAY_LEAVE_THE_AXIS = ("esa", "mesa", "mesa-keep", "greedy", "random")

Measure = Callable[[Row], float]
X_AXES: dict[str, tuple[str, Measure]] = {
    "battery": ("battery size per node (units of energy)", lambda row: row.battery),
    "buffer": ("buffer size per node and commodity (packets)", lambda row: row.buffer),
    "backlog": ("mean backlog of the network (packets)", lambda row: row.evaluation.mean_backlog),
}
COSTS: dict[str, Measure] = {
    "Mean delay (slots)": lambda row: row.evaluation.mean_delay,
    "Loss (of admitted data)": lambda row: row.evaluation.loss,
    "Wasted energy (of the harvest)": lambda row: row.evaluation.wasted_energy,
}


class Curve(NamedTuple):
    label: str
    rows: list[Row]
    look: dict[str, Any]


def utility_figure(comparison: Comparison, against: Sequence[str] = ("battery", "backlog")) -> Figure:
    """A panel for each of `against`. Where all share one battery, its panel ranks the policies."""
    figure = Figure(figsize=(1.2 + 4.7 * len(against), 5))
    curves, limits = _curves(comparison), _utility_limits(comparison)
    panels = figure.subplots(1, len(against), squeeze=False)[0]
    keys: dict[str, dict[str, Any]] = {}
    for axes, name in zip(panels, against, strict=True):
        if name != "backlog" and len({X_AXES[name][1](row) for row in comparison.rows}) == 1:
            _draw_ranking(axes, comparison)
            continue
        keys |= _draw_bounds(axes, comparison, by_battery=name == "battery")
        _draw_utility(axes, curves, *X_AXES[name])
        axes.set(title=f"Utility against {name}", ylim=limits)
        if axes is panels[0] or panels[0].get_xscale() != "log":
            axes.set_ylabel("utility of delivered data")
    if comparison.optimum and panels[-1].get_xscale() == "log":
        _add_share_axis(panels[-1], comparison.optimum)
    for curve in curves:
        keys[curve.label + _remark(curve, limits[0])] = curve.look
    _finish(figure, comparison, keys, ", 95% intervals" if comparison.seeds > 1 else "")
    return figure


def costs_figure(comparison: Comparison) -> Figure:
    figure, curves = Figure(figsize=(10.6, 4.2)), _curves(comparison)
    name = "battery" if len({row.battery for row in comparison.rows}) > 1 else "backlog"
    label, position = X_AXES[name]
    for axes, (title, cost) in zip(figure.subplots(1, len(COSTS)), COSTS.items(), strict=True):
        for curve in curves:
            rows = [row for row in curve.rows if position(row) > 0]
            axes.plot([position(row) for row in rows], [cost(row) for row in rows], **curve.look)
        axes.set(title=title, xlabel=label.partition(" (")[0])
        log_x(axes, sparse=True)
        if "slots" not in title:
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        elif any(cost(row) > 0 for curve in curves for row in curve.rows):
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter(lambda value, _: f"{value:,g}")
            axes.yaxis.set_minor_formatter(lambda *_: "")
    _finish(figure, comparison, {curve.label: curve.look for curve in curves})
    return figure


def rates_figure(comparison: Comparison) -> Figure:
    """Each flow's rate on the scenario's own hardware. Many flows are ranked, and not named."""
    figure, keys = Figure(figsize=(10.6, 4.2)), {}
    axes, looks, rows = figure.subplots(), _looks(comparison), _head_to_head(comparison)
    places, are_named = np.arange(1, len(comparison.flows) + 1), len(comparison.flows) <= MOST_FLOWS_NAMED

    def ordered(rates: Sequence[float]) -> Sequence[float]:
        return rates if are_named else sorted(rates, reverse=True)

    if comparison.optimal_rates is not None:
        axes.hlines(ordered(comparison.optimal_rates), places - 0.42, places + 0.42, **OPTIMUM_LOOK)
        keys["at the optimum"] = OPTIMUM_LOOK
    for number, row in enumerate(rows):
        shift = 0.7 * ((number + 0.5) / len(rows) - 0.5) if are_named else 0
        style = looks[row.policy] | ({"linestyle": ""} if are_named else {"markevery": 0.1})
        axes.plot(places + shift, ordered(row.evaluation.rates), clip_on=False, **style)
        keys[_label(row.policy)] = style
    if are_named:
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if len(places) > 5 else {}
        axes.set_xticks(places, [_label(flow) for flow in comparison.flows], **slant)
        axes.grid(False, axis="x")
    else:
        axes.set_xlabel("flows, ranked by their rate under each policy")
    axes.set(title=f"Delivered rates {_on_hardware(comparison)}", ylabel="packets per slot", ylim=(0, None))
    _finish(figure, comparison, keys)
    return figure


def network_figure(scenario: Scenario) -> Figure:
    from harvest_gym.rendering import draw_network

    figure = Figure(figsize=(6, 3.4) if len(scenario.nodes) <= 12 else (8, 6))
    draw_network(figure.subplots(), scenario)
    return figure


def _curves(comparison: Comparison) -> list[Curve]:
    return [
        Curve(
            _label(policy), [row for row in comparison.rows if row.policy == policy and row.on_curve], style
        )
        for policy, style in _looks(comparison).items()
    ]


def _looks(comparison: Comparison) -> dict[str, dict[str, Any]]:
    kinds = {row.policy: row.kind for row in comparison.rows}
    others = [policy for policy in kinds if policy not in LOOKS and kinds[policy] != "learned"]
    looks = {}
    for position, (policy, kind) in enumerate(kinds.items()):
        if policy in others:
            style = look("", others.index(policy))
        else:
            style = look(kind) | ({} if policy == kind else {"markerfacecolor": "white", "linestyle": ""})
        looks[policy] = style | {"zorder": 4 - position / len(kinds)}
    return looks


def _head_to_head(comparison: Comparison) -> list[Row]:
    """Each policy's best row on the scenario's own hardware, best first."""
    best: dict[str, Row] = {}
    for row in comparison.ranked_on(comparison.hardware):
        best.setdefault(row.policy, row)
    return list(best.values())


def _utility_limits(comparison: Comparison) -> tuple[float, float]:
    """Close in on where good policies differ."""
    shown = []
    for curve in _curves(comparison):
        utilities, kind = [row.evaluation.utility for row in curve.rows], curve.rows[0].kind
        if kind not in MAY_LEAVE_THE_AXIS:
            shown += utilities
        elif kind != "random":
            shown += [max(utilities)] if max(utilities) > 0 else []
    bounds = [comparison.optimum or 0, comparison.hindsight_bound or 0]
    top = max(*bounds, *(row.evaluation.utility for row in comparison.rows)) or 1
    span = max(top - min(shown, default=0), 0.1 * top)
    return max(top - 1.12 * span, -0.03 * top), top + 0.05 * span


def _remark(curve: Curve, lowest_shown: float) -> str:
    """What the picture alone would hide."""
    if max(row.evaluation.utility for row in curve.rows) < lowest_shown:
        return " (below the axis)"
    least_loss = min(row.evaluation.loss for row in curve.rows)
    return f" (loss ≥ {int(100 * least_loss)}%)" if least_loss >= NOTABLE_LOSS else ""


def _draw_utility(axes: Axes, curves: list[Curve], label: str, position: Measure) -> None:
    for curve in curves:
        rows = [row for row in curve.rows if position(row) > 0]
        x, y = [position(row) for row in rows], np.array([row.evaluation.utility for row in rows])
        half_widths = np.array([row.evaluation.utility_ci95 for row in rows])
        axes.vlines(x, y - half_widths, y + half_widths, color=curve.look["color"], linewidth=1)
        axes.plot(x, y, **curve.look)
    axes.set_xlabel(label)
    log_x(axes)


def _draw_bounds(axes: Axes, comparison: Comparison, by_battery: bool) -> dict[str, dict[str, Any]]:
    keys = {}
    if comparison.optimum is not None:
        axes.axhline(comparison.optimum, **OPTIMUM_LOOK)
        keys["optimum (Theorem 1)"] = OPTIMUM_LOOK
    if by_battery and (bounds := comparison.battery_bounds):
        style: dict[str, Any] = BOUND_LOOK | ({"marker": "_", "markersize": 14} if len(bounds) == 1 else {})
        x, y = ([bound[key] for bound in bounds] for key in ("battery", "utility"))
        axes.plot(x, y, **style)
        axes.fill_between(x, y, comparison.optimum or max(y), color=INK, alpha=0.06, linewidth=0)
        keys["bound for the battery"] = style
    if by_battery and comparison.hindsight_bound is not None:
        # It holds for the scenario's hardware, and so for any smaller.
        ends = [min(row.battery for row in comparison.rows), comparison.battery]
        axes.plot(ends, [comparison.hindsight_bound] * 2, marker="|", **BOUND_LOOK)
        keys[f"hindsight bound {_on_hardware(comparison)}"] = BOUND_LOOK
    return keys


def _draw_ranking(axes: Axes, comparison: Comparison) -> None:
    rows, looks = _head_to_head(comparison)[::-1], _looks(comparison)
    for height, row in enumerate(rows):
        utility, style = row.evaluation.utility, looks[row.policy]
        axes.barh(height, utility, 0.6, color=style["color"], xerr=np.nan_to_num(row.evaluation.utility_ci95))
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
        axes.annotate(
            f"{utility:.3f}", (0, height), (6, 0), textcoords="offset points", va="center", bbox=box
        )
    if comparison.optimum is not None:
        axes.axvline(comparison.optimum, **OPTIMUM_LOOK)
    axes.set_yticks(range(len(rows)), [_label(row.label) for row in rows])
    axes.grid(False, axis="y")
    axes.set(title=f"Utility {_on_hardware(comparison)}", xlabel="utility of delivered data", xlim=(0, None))


def _add_share_axis(axes: Axes, optimum: float) -> None:
    percent = optimum / 100
    shares = axes.secondary_yaxis(
        "right", functions=(lambda y: np.divide(y, percent), lambda y: np.multiply(y, percent))
    )
    shares.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=True))
    shares.yaxis.set_major_formatter(PercentFormatter(decimals=0))
    shares.set_ylabel("share of the optimum", color=MUTED)
    shares.tick_params(colors=MUTED)


def _finish(
    figure: Figure, comparison: Comparison, keys: dict[str, dict[str, Any]], detail: str = ""
) -> None:
    """Add what was run, and a legend in as few lines as fit."""
    title = f"{_label(comparison.scenario)}: {effort(comparison)}{detail}"
    figure.suptitle(title, x=0.01, ha="left", fontsize=8.5, color=MUTED)
    # Matplotlib leaves out labels that start with an underscore.
    labels = [f" {label}" if label.startswith("_") else label for label in keys]
    handles = [Line2D([], [], **style) for style in keys.values()]
    for columns in sorted({math.ceil(len(keys) / lines) for lines in range(1, len(keys) + 1)}, reverse=True):
        legend = figure.legend(handles, labels, loc="outside lower center", ncols=columns, fontsize=9)
        if columns == 1 or legend.get_window_extent().width < 0.98 * figure.bbox.width:
            return
        legend.remove()


def _on_hardware(comparison: Comparison) -> str:
    return f"at battery {amount(comparison.battery)}, buffer {amount(comparison.buffer)}"


def _label(name: str) -> str:
    text, half = printable(PAPERS_NAMES.get(name, name)), LONGEST_LABEL // 2
    return text if len(text) <= LONGEST_LABEL else f"{text[:half]}…{text[1 - half :]}"
