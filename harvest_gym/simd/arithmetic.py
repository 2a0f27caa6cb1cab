"""The `Lanes` type and its operations. Plain numbers mix freely with lanes, as in NumPy."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

Lanes = Any
Emitter = Callable[..., ir.Value]

ELEMENTS = {types.float64: ir.DoubleType(), types.uint64: ir.IntType(64), types.boolean: ir.IntType(1)}


class LanesType(types.Type):
    def __init__(self, dtype: types.Type, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes[{dtype} x {count}]")

    def unify(self, _context: Any, other: types.Type) -> "LanesType | None":
        """Lets a sum start as a plain 0.0."""
        return self if isinstance(other, types.Number | types.Boolean) else None

    def can_convert_from(self, context: Any, other: types.Type) -> Conversion | None:
        return Conversion.safe if self.unify(context, other) else None


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(manager, lanes, ir.VectorType(ELEMENTS[lanes.dtype], lanes.count))


def assemble(builder: ir.IRBuilder, elements: Sequence[ir.Value]) -> ir.Value:
    vector = ir.Constant(ir.VectorType(elements[0].type, len(elements)), ir.Undefined)
    for lane, element in enumerate(elements):
        vector = builder.insert_element(vector, element, cgutils.int32_t(lane))
    return vector


def split(builder: ir.IRBuilder, vector: ir.Value) -> list[ir.Value]:
    return [builder.extract_element(vector, cgutils.int32_t(lane)) for lane in range(vector.type.count)]


def repeat(builder: ir.IRBuilder, vector: ir.Value, count: int) -> ir.Value:
    """The first element of `vector`, `count` times."""
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(cgutils.int32_t, count), None))


@lower_cast(types.Number, LanesType)
@lower_cast(types.Boolean, LanesType)
def _broadcast(
    context: Any, builder: ir.IRBuilder, source: Any, target: LanesType, value: ir.Value
) -> ir.Value:
    number = context.cast(builder, value, source, target.dtype)
    return repeat(builder, assemble(builder, [number]), target.count)


def _shaped(dtype: types.Type, operands: Sequence[types.Type]) -> types.Type:
    """`dtype` in lanes if any operand has lanes."""
    counts = [operand.count for operand in operands if isinstance(operand, LanesType)]
    return LanesType(dtype, counts[0]) if counts else dtype


def _like(value: ir.Value, element: ir.Type) -> ir.Type:
    return ir.VectorType(element, value.type.count) if isinstance(value.type, ir.VectorType) else element


def _lanewise(*takes: types.Type, gives: types.Type) -> Callable[[Emitter], Callable[..., Lanes]]:
    """Make an emitter of LLVM code callable from kernels, without its `builder`, on lanes or numbers."""

    def register(emit: Emitter) -> Callable[..., Lanes]:
        def result_type(a: Any, b: Any = None, c: Any = None) -> types.Type | None:
            operands = [operand for operand in (a, b, c) if operand is not None]
            pairs = zip(operands, takes, strict=True)
            fits = all(getattr(operand, "dtype", dtype) == dtype for operand, dtype in pairs)
            return _shaped(gives, operands) if fits else None

        def lower(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
            given = zip(arguments, signature.args, takes, strict=True)
            cast = [
                context.cast(builder, value, old, _shaped(new, signature.args)) for value, old, new in given
            ]
            return emit(builder, *cast)

        type_callable(emit)(lambda _context: result_type)
        lower_builtin(emit, *[types.Any] * len(takes))(lower)
        return emit

    return register


def call_llvm(builder: ir.IRBuilder, name: str, *operands: ir.Value) -> ir.Value:
    """One of LLVM's functions on floats, whose operands and result all have one type."""
    kind = operands[0].type
    is_vector = isinstance(kind, ir.VectorType)
    suffix = f"v{kind.count}{kind.element.intrinsic_name}" if is_vector else kind.intrinsic_name
    declared = ir.FunctionType(kind, [kind] * len(operands))
    return builder.call(
        cgutils.get_or_insert_function(builder.module, declared, f"llvm.{name}.{suffix}"), operands
    )


FLOAT, BITS, MASK = types.float64, types.uint64, types.boolean


@_lanewise(MASK, FLOAT, FLOAT, gives=FLOAT)
def where(builder: ir.IRBuilder, condition: ir.Value, chosen: ir.Value, otherwise: ir.Value) -> ir.Value:
    return builder.select(condition, chosen, otherwise)


@_lanewise(FLOAT, FLOAT, gives=FLOAT)
def minimum(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@_lanewise(FLOAT, FLOAT, gives=FLOAT)
def maximum(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@_lanewise(FLOAT, gives=FLOAT)
def floor(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    return call_llvm(builder, "floor", value)


@_lanewise(FLOAT, gives=FLOAT)
def exp(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    return call_llvm(builder, "exp", value)


@_lanewise(FLOAT, gives=FLOAT)
def sqrt(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    return call_llvm(builder, "sqrt", value)


@_lanewise(FLOAT, gives=FLOAT)
def as_single(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """The value after a trip through float32."""
    return builder.fpext(builder.fptrunc(value, _like(value, ir.FloatType())), value.type)


@_lanewise(BITS, gives=FLOAT)
def as_float(builder: ir.IRBuilder, whole: ir.Value) -> ir.Value:
    return builder.uitofp(whole, _like(whole, ELEMENTS[FLOAT]))


@_lanewise(FLOAT, gives=BITS)
def to_bits(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    return builder.bitcast(value, _like(value, ELEMENTS[BITS]))


@_lanewise(BITS, gives=FLOAT)
def from_bits(builder: ir.IRBuilder, bits: ir.Value) -> ir.Value:
    return builder.bitcast(bits, _like(bits, ELEMENTS[FLOAT]))


def any_lane(mask: Lanes) -> bool:
    return bool(mask.any())


type_callable(any_lane)(lambda _context: lambda mask: MASK if getattr(mask, "dtype", None) == MASK else None)


@lower_builtin(any_lane, LanesType)
def _lower_any_lane(_context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
    packed = builder.bitcast(arguments[0], ir.IntType(signature.args[0].count))
    return builder.icmp_unsigned("!=", packed, packed.type(0))


def _define_operator(
    function: Any, emitters: dict[types.Type, Emitter], gives: types.Type | None = None
) -> None:
    def common_type(operands: Sequence[types.Type]) -> LanesType | None:
        lanes = {operand for operand in operands if isinstance(operand, LanesType)}
        return lanes.pop() if len(lanes) == 1 and next(iter(lanes)).dtype in emitters else None

    def result_type(a: Any, b: Any = None) -> types.Type | None:
        common = common_type((a, b))
        return None if common is None else LanesType(gives or common.dtype, common.count)

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        common = common_type(signature.args)
        assert common is not None
        given = zip(arguments, signature.args, strict=True)
        return emitters[common.dtype](
            builder, *(context.cast(builder, value, old, common) for value, old in given)
        )

    type_callable(function)(lambda _context: result_type)
    lower_builtin(function, LanesType)(lower)
    for pair in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
        lower_builtin(function, *pair)(lower)
    for pair in ((LanesType, types.Boolean), (types.Boolean, LanesType)):
        lower_builtin(function, *pair)(lower)


def _define_operators() -> None:
    emit = ir.IRBuilder
    binary: dict[str, dict[types.Type, Emitter]] = {
        "add": {FLOAT: emit.fadd, BITS: emit.add},
        "sub": {FLOAT: emit.fsub},
        "mul": {FLOAT: emit.fmul, BITS: emit.mul},
        "truediv": {FLOAT: emit.fdiv},
        "and": {MASK: emit.and_, BITS: emit.and_},
        "or": {MASK: emit.or_, BITS: emit.or_},
        "xor": {BITS: emit.xor},
        "rshift": {BITS: emit.lshr},
    }
    for name, emitters in binary.items():
        _define_operator(getattr(operator, f"__{name}__"), emitters)
        _define_operator(getattr(operator, f"__i{name}__"), emitters)
    for name, symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
        compare = {FLOAT: lambda builder, a, b, symbol=symbol: builder.fcmp_ordered(symbol, a, b)}
        _define_operator(getattr(operator, name), compare, gives=MASK)
    _define_operator(operator.neg, {FLOAT: emit.fneg})
    _define_operator(operator.invert, {MASK: emit.not_})


_define_operators()
