"""Maximum-weight matching on any graph, by Edmonds' primal-dual blossom method.

Vertices have prices that cover the weight of every edge, and a matched edge is covered exactly. The
matching is the heaviest once every unmatched vertex has the price 0. Each vertex that breaks this rule is
settled in turn, by growing a tree of alternating paths from it. A tree touches only its surroundings, so
each connected component of the positive edges is solved by itself.

Every step acts on the event with the least slack and none tests for equality, so rounding cannot stall it.
"""

import numpy as np

from harvest_baselines.esa.power.blossoms import (
    NONE,
    Blossoms,
    join,
    match,
    open_cycle,
    origin,
    shrink,
    target,
)
from harvest_gym.simd.bundle import Indices
from harvest_gym.simd.language import kernel, large_routine, routine

# A blossom's side: an even or an odd number of arcs from the root. It is also the way its prices move.
EVEN, ODD, OUTSIDE = -1.0, 1.0, 0.0
VERTEX_PRICE_IS_ZERO, CYCLE_PRICE_IS_ZERO, ARC_IS_TIGHT = range(3)


@kernel
def match_heaviest(graph: Blossoms) -> None:
    """Set each vertex's `mate` from the edges' `weight`."""
    for vertex in range(graph.vertices):
        graph.mate[vertex], graph.price[vertex] = NONE, 0.0
        for arc in _arcs_from(graph, vertex):
            graph.price[vertex] = max(graph.price[vertex], graph.weight[arc // 2] / 2)
    for root in range(graph.vertices):
        if graph.outermost[root] == root and graph.mate[root] == NONE and graph.price[root] > 0:
            _settle(graph, root)
    for vertex in range(graph.vertices):
        while graph.outermost[vertex] != vertex:
            open_cycle(graph, graph.outermost[vertex])


@large_routine
def _arcs_from(graph: Blossoms, vertex: int) -> Indices:
    return graph.arcs[graph.arc_start[vertex] : graph.arc_start[vertex + 1]]


@large_routine
def _settle(graph: Blossoms, root: int) -> None:
    """Grow a tree until the root is matched, or a vertex with the price 0 is unmatched in its place."""
    _attach(graph, root, EVEN, NONE)
    settled = False
    while not settled:
        slack, event, subject = _next_event(graph)
        _move_prices(graph, max(slack, 0.0))
        settled = _handle(graph, event, subject)
    for vertex in graph.reached[: graph.reached_count[0]]:
        graph.is_reached[vertex], graph.side[graph.outermost[vertex]] = False, OUTSIDE
    graph.reached_count[0] = 0


@routine
def _next_event(graph: Blossoms) -> tuple[float, int, int]:
    """How far prices can move, what stops them, and at which vertex, cycle or arc."""
    least, event, subject = np.inf, VERTEX_PRICE_IS_ZERO, 0
    for vertex in graph.reached[: graph.reached_count[0]]:
        blossom = graph.outermost[vertex]
        if graph.side[blossom] == ODD and blossom != vertex and graph.price[blossom] < least:
            least, event, subject = graph.price[blossom], CYCLE_PRICE_IS_ZERO, blossom
        if graph.side[blossom] != EVEN:
            continue
        if graph.price[vertex] <= least:
            least, event, subject = graph.price[vertex], VERTEX_PRICE_IS_ZERO, vertex
        for arc in _arcs_from(graph, vertex):
            slack = _slack(graph, arc)
            if slack < least:
                least, event, subject = slack, ARC_IS_TIGHT, arc
    return least, event, subject


@routine
def _slack(graph: Blossoms, arc: int) -> float:
    """How far prices can move before an arc from the even side is covered exactly."""
    weight, other = graph.weight[arc // 2], target(graph, arc)
    if weight <= 0 or other == origin(graph, arc) or graph.side[other] == ODD:
        return np.inf
    excess = graph.price[graph.tail[arc]] + graph.price[graph.tail[arc ^ 1]] - weight
    return excess / 2 if graph.side[other] == EVEN else excess


@routine
def _move_prices(graph: Blossoms, step: float) -> None:
    """A cycle's price moves against its vertices', which keeps the edges inside it covered as they are."""
    for vertex in graph.reached[: graph.reached_count[0]]:
        blossom = graph.outermost[vertex]
        graph.price[vertex] += step * graph.side[blossom]
        if blossom != vertex and graph.first_vertex[blossom] == vertex:
            graph.price[blossom] -= step * graph.side[blossom]


@routine
def _handle(graph: Blossoms, event: int, subject: int) -> bool:
    """Returns whether the root is now settled."""
    if event == VERTEX_PRICE_IS_ZERO:
        blossom = graph.outermost[subject]
        _flip_path(graph, blossom)
        graph.mate[blossom], graph.unmatched[blossom] = NONE, subject
        return True
    if event == CYCLE_PRICE_IS_ZERO:
        _open_in_tree(graph, subject)
    elif graph.side[target(graph, subject)] == EVEN:
        _close_cycle(graph, subject)
    elif graph.mate[target(graph, subject)] != NONE:
        _extend(graph, subject)
    else:
        _flip_path(graph, origin(graph, subject))
        match(graph, subject)
        return True
    return False


@large_routine
def _attach(graph: Blossoms, blossom: int, side: float, up: int) -> None:
    graph.side[blossom], graph.up[blossom] = side, up
    vertex = graph.first_vertex[blossom]
    while True:
        if not graph.is_reached[vertex]:
            graph.is_reached[vertex], graph.reached[graph.reached_count[0]] = True, vertex
            graph.reached_count[0] += 1
        if vertex == graph.last_vertex[blossom]:
            return
        vertex = graph.next_vertex[vertex]


@routine
def _extend(graph: Blossoms, arc: int) -> None:
    """Add the matched pair that an arc leads to."""
    mate = graph.mate[target(graph, arc)]
    _attach(graph, target(graph, arc), ODD, arc ^ 1)
    _attach(graph, target(graph, mate), EVEN, mate ^ 1)


@routine
def _parent(graph: Blossoms, blossom: int) -> int:
    return NONE if graph.up[blossom] == NONE else target(graph, graph.up[blossom])


@routine
def _flip_path(graph: Blossoms, blossom: int) -> None:
    """Swap matched and unmatched arcs from an even blossom up to the root. The caller sets its mate."""
    while graph.up[blossom] != NONE:
        odd = _parent(graph, blossom)
        match(graph, graph.up[odd])
        blossom = _parent(graph, odd)


@large_routine
def _close_cycle(graph: Blossoms, arc: int) -> None:
    """Shrink the odd cycle that an arc between two even blossoms makes with their paths to the root."""
    base = _common_ancestor(graph, origin(graph, arc), target(graph, arc))
    join(graph, arc)
    for start, reverse in ((origin(graph, arc), 1), (target(graph, arc), 0)):
        part = start
        while part != base:
            join(graph, graph.up[part] ^ reverse)
            part = _parent(graph, part)
    _attach(graph, shrink(graph, base), EVEN, graph.up[base])


@routine
def _common_ancestor(graph: Blossoms, first: int, second: int) -> int:
    _mark_path(graph, first, True)
    while not graph.marked[second]:
        second = _parent(graph, second)
    _mark_path(graph, first, False)
    return second


@routine
def _mark_path(graph: Blossoms, blossom: int, mark: bool) -> None:
    while blossom != NONE:
        graph.marked[blossom] = mark
        blossom = _parent(graph, blossom)


@large_routine
def _open_in_tree(graph: Blossoms, cycle: int) -> None:
    """Open an odd-side cycle. The tree keeps the alternating way round it, and lets go of the other."""
    arc = graph.up[cycle] ^ 1
    base = open_cycle(graph, cycle)
    while target(graph, arc) != base:
        _extend(graph, arc)
        odd = target(graph, arc)
        even = target(graph, graph.mate[odd])
        arc = graph.forward[even] if graph.mate[odd] == graph.forward[odd] else graph.backward[even]
    _attach(graph, base, ODD, arc ^ 1)
