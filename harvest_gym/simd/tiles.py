"""A tile: 16 float32 numbers in each lane, held in registers while a kernel adds to them.

All arrays here are flat float32. A `row` of one holds a number for each lane. Sums have a fixed order,
so no result depends on the number of lanes.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from harvest_gym.simd.access import WORD, LaneArrayType, Lowering, checked_index
from harvest_gym.simd.arithmetic import call_llvm, repeat

TILE = 16


class TileType(types.Type):
    def __init__(self, like: LaneArrayType) -> None:
        self.row, self.lanes = like.row, like.row.count
        super().__init__(f"Tile[{self.lanes}]")


@register_model(TileType)
class _TileModel(models.PrimitiveModel):
    def __init__(self, manager: Any, tile: TileType) -> None:
        super().__init__(manager, tile, ir.ArrayType(ir.VectorType(ir.FloatType(), tile.lanes), TILE))


def _rows(
    context: Any, builder: ir.IRBuilder, kind: Any, array: ir.Value, first: ir.Value, count: int, width: int
) -> list[ir.Value]:
    """Pointers to `count` rows of `width` numbers, from the row `first` on."""
    opened = context.make_array(kind)(context, builder, array)
    start = builder.mul(first, WORD(width))
    checked_index(context, builder, builder.add(start, WORD(count * width - 1)), opened.nitems)
    places = (builder.gep(opened.data, [builder.add(start, WORD(row * width))]) for row in range(count))
    return [builder.bitcast(place, ir.VectorType(ir.FloatType(), width).as_pointer()) for place in places]


def _factors(
    context: Any, builder: ir.IRBuilder, kind: Any, array: ir.Value, first: ir.Value, lanes: int
) -> list[ir.Value]:
    places = _rows(context, builder, kind, array, first, TILE, 1)
    return [repeat(builder, builder.load(place, align=4), lanes) for place in places]


@intrinsic
def load_tile(_typing: Any, rows: Any, _first: Any, like: LaneArrayType) -> tuple[Any, Lowering]:
    """The rows from `first` on, which have as many lanes as `like`."""

    def lower(context: Any, builder: ir.IRBuilder, _signature: Any, arguments: Any) -> ir.Value:
        places = _rows(context, builder, rows, arguments[0], arguments[1], TILE, like.row.count)
        return cgutils.pack_array(builder, [builder.load(place, align=4) for place in places])

    return TileType(like)(rows, types.int64, like), lower


@intrinsic
def store_tile(_typing: Any, rows: Any, _first: Any, tile: TileType) -> tuple[Any, Lowering]:
    def lower(context: Any, builder: ir.IRBuilder, _signature: Any, arguments: Any) -> ir.Value:
        places = _rows(context, builder, rows, arguments[0], arguments[1], TILE, tile.lanes)
        for value, place in zip(cgutils.unpack_tuple(builder, arguments[2], TILE), places, strict=True):
            builder.store(value, place, align=4)
        return context.get_dummy_value()

    return types.none(rows, types.int64, tile), lower


@intrinsic
def add_product(
    _typing: Any, tile: TileType, weights: Any, _first: Any, rows: Any, _row: Any
) -> tuple[Any, Lowering]:
    """`tile[i] + weights[first + i] * rows[row]`."""

    def lower(context: Any, builder: ir.IRBuilder, _signature: Any, arguments: Any) -> ir.Value:
        factors = _factors(context, builder, weights, arguments[1], arguments[2], tile.lanes)
        (place,) = _rows(context, builder, rows, arguments[3], arguments[4], 1, tile.lanes)
        value, sums = builder.load(place, align=4), cgutils.unpack_tuple(builder, arguments[0], TILE)
        pairs = zip(factors, sums, strict=True)
        return cgutils.pack_array(builder, [call_llvm(builder, "fmuladd", value, *pair) for pair in pairs])

    return tile(tile, weights, types.int64, rows, types.int64), lower


@intrinsic
def weighted_squares(_typing: Any, tile: TileType, weights: Any, _first: Any) -> tuple[Any, Lowering]:
    """The sum of `weights[first + i] * maximum(tile[i], 0) ** 2`, as lanes."""

    def lower(context: Any, builder: ir.IRBuilder, _signature: Any, arguments: Any) -> ir.Value:
        factors = _factors(context, builder, weights, arguments[1], arguments[2], tile.lanes)
        zero = ir.Constant(factors[0].type, None)
        halves = [zero, zero]  # two chains of additions keep the processor busier than one
        for index, value in enumerate(cgutils.unpack_tuple(builder, arguments[0], TILE)):
            above = builder.select(builder.fcmp_ordered(">", value, zero), value, zero)
            square = builder.fmul(above, above)
            halves[index % 2] = call_llvm(builder, "fmuladd", square, factors[index], halves[index % 2])
        return builder.fpext(builder.fadd(*halves), context.get_value_type(tile.row))

    return tile.row(tile, weights, types.int64), lower
