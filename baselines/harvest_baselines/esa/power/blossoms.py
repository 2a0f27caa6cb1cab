"""A graph whose odd cycles can be shrunk to single vertices and opened again, for the matching search.

Edge e has the arcs 2e and 2e + 1, so `arc ^ 1` is an arc's reverse. A *blossom* is a vertex, or an odd
cycle of blossoms, numbered after the vertices. Only outermost blossoms have an up-to-date mate: the
matching inside a cycle follows from where that mate enters it, and is filled in when the cycle is opened.
"""

import numpy as np

from harvest_gym.simd.bundle import Bundle, Indices, Values, indices
from harvest_gym.simd.language import large_routine, routine

NONE = 2**32 - 1


class Blossoms(Bundle):
    vertices: int
    tail: Indices  # (arcs,)
    arc_start: Indices  # (vertices + 1,): vertex v is the tail of arcs[arc_start[v]:arc_start[v + 1]]
    arcs: Indices  # (arcs,)
    weight: Values  # (edges,); an edge without a positive weight is left out

    mate: Indices  # (blossoms,): the matched arc that leaves it, or NONE
    unmatched: Indices  # (blossoms,): for one without a mate, its vertex that has none
    outermost: Indices  # (vertices,): the largest blossom around it
    around: Indices  # (blossoms,): the cycle that it is part of
    forward: Indices  # (blossoms,): the arc to the next part of that cycle
    backward: Indices  # (blossoms,): the arc to the previous part
    first_vertex: Indices  # (blossoms,): its vertices run from here along `next_vertex`
    last_vertex: Indices  # (blossoms,)
    next_vertex: Indices  # (vertices,)
    spare: Indices  # (blossoms + 1,): unused numbers as a linked list, whose head is the last entry

    price: Values  # (blossoms,): the dual variables, halved for cycles
    side: Values  # (blossoms,): where it stands in the tree being grown
    up: Indices  # (blossoms,): the arc towards that tree's root, or NONE
    marked: Indices  # (blossoms,)
    reached: Indices  # (vertices,): those that the tree has reached
    reached_count: Indices  # (1,)
    is_reached: Indices  # (vertices,)


def new_blossoms(vertices: int, one_end: Indices, other_end: Indices) -> Blossoms:
    tail, blossoms = np.column_stack([one_end, other_end]).reshape(-1), vertices + vertices // 2
    by_tail = np.argsort(tail, kind="stable")
    per_blossom = ("mate", "unmatched", "around", "forward", "backward", "up", "marked")
    return Blossoms(
        vertices=vertices,
        tail=indices(tail),
        arc_start=indices(np.searchsorted(tail[by_tail], np.arange(vertices + 1))),
        arcs=indices(by_tail),
        weight=np.zeros(len(one_end)),
        outermost=indices(np.arange(vertices)),
        first_vertex=indices(np.arange(blossoms)),
        last_vertex=indices(np.arange(blossoms)),
        spare=indices([*range(1, blossoms + 1), vertices]),
        price=np.zeros(blossoms),
        side=np.zeros(blossoms),
        reached_count=indices([0]),
        **{name: indices(np.zeros(blossoms)) for name in per_blossom},
        **{name: indices(np.zeros(vertices)) for name in ("next_vertex", "reached", "is_reached")},
    )


@routine
def origin(graph: Blossoms, arc: int) -> int:
    """The outermost blossom that an arc leaves."""
    return graph.outermost[graph.tail[arc]]


@routine
def target(graph: Blossoms, arc: int) -> int:
    """The outermost blossom that an arc enters."""
    return origin(graph, arc ^ 1)


@routine
def match(graph: Blossoms, arc: int) -> None:
    graph.mate[origin(graph, arc)], graph.mate[target(graph, arc)] = arc, arc ^ 1


@routine
def join(graph: Blossoms, arc: int) -> None:
    """Make an arc a step forward in a cycle that is about to be shrunk."""
    graph.forward[origin(graph, arc)], graph.backward[target(graph, arc)] = arc, arc ^ 1


@large_routine
def shrink(graph: Blossoms, base: int) -> int:
    """Make one blossom of the joined cycle through `base`, the part that is not matched within it."""
    cycle = graph.spare[-1]
    graph.spare[-1] = graph.spare[cycle]
    graph.mate[cycle], graph.price[cycle] = graph.mate[base], 0.0
    graph.first_vertex[cycle], graph.around[base] = graph.first_vertex[base], cycle
    last, part = graph.last_vertex[base], target(graph, graph.forward[base])
    while part != base:
        graph.around[part], graph.next_vertex[last] = cycle, graph.first_vertex[part]
        last, part = graph.last_vertex[part], target(graph, graph.forward[part])
    graph.last_vertex[cycle] = last
    _make_outermost(graph, cycle)
    return cycle


@large_routine
def open_cycle(graph: Blossoms, cycle: int) -> int:
    """Undo `shrink`. Returns the part that inherits the mate; the others are matched in pairs."""
    mate = graph.mate[cycle]
    vertex = graph.unmatched[cycle] if mate == NONE else graph.tail[mate]
    base = part = _part_holding(graph, cycle, vertex)
    while graph.outermost[graph.first_vertex[part]] == cycle:
        _make_outermost(graph, part)
        graph.side[part] = 0.0
        part = _part_holding(graph, cycle, graph.tail[graph.forward[part] ^ 1])
    graph.mate[base], graph.unmatched[base] = mate, vertex
    part = target(graph, graph.forward[base])
    while part != base:
        match(graph, graph.forward[part])
        part = target(graph, graph.forward[target(graph, graph.forward[part])])
    graph.spare[cycle], graph.spare[-1] = graph.spare[-1], cycle
    return base


@routine
def _part_holding(graph: Blossoms, cycle: int, vertex: int) -> int:
    part = vertex
    while graph.around[part] != cycle:
        part = graph.around[part]
    return part


@routine
def _make_outermost(graph: Blossoms, blossom: int) -> None:
    vertex = graph.first_vertex[blossom]
    graph.outermost[vertex] = blossom
    while vertex != graph.last_vertex[blossom]:
        vertex = graph.next_vertex[vertex]
        graph.outermost[vertex] = blossom
