"""Vectors of neighbouring voxels as Numba values, so that kernels vectorise by construction.

LLVM maps them to the registers that the processor has. Every lane, those at the end of a row too, goes
through the same IEEE operations in the written order: a result depends neither on the voxel's place in
a tile nor on the machine. A number that meets a vector takes the vector's type.

Arrays must be C-contiguous, and `at` counts elements from their start. As everywhere in Numba, bounds are
checked only under `NUMBA_BOUNDSCHECK=1`.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

VECTOR_BYTES = 64
FLOATS = VECTOR_BYTES // 4
"""Lanes in a vector of float32."""

_INT = ir.IntType(32)


class Lanes(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype}, {count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _is_float(vector: Any) -> bool:
    return not isinstance(vector.type.element, ir.IntType)


def _repeat(builder: Any, scalar: Any, count: int) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, count), None)
    first = builder.insert_element(empty, scalar, _INT(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT, count), None))


def _call(builder: Any, name: str, vector: Any, returns: Any, *arguments: Any, suffix: str = "") -> Any:
    """An LLVM intrinsic, in its overload for the type `vector`."""
    name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}{suffix}"
    signature = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _as_lanes(context: Any, builder: Any, value: Any, source: Any, target: Lanes) -> Any:
    """A number or a vector as `target`. Integer lanes are unsigned; floats round and clip to them."""
    if not isinstance(source, Lanes):
        return _repeat(builder, context.cast(builder, value, source, target.dtype), target.count)
    wanted = context.get_value_type(target)
    if source.dtype == target.dtype:
        return value
    grows = target.dtype.bitwidth > source.dtype.bitwidth
    if isinstance(target.dtype, types.Float):
        convert = (builder.fpext if grows else builder.fptrunc) if _is_float(value) else builder.uitofp
        return convert(value, wanted)
    if not _is_float(value):
        return (builder.zext if grows else builder.trunc)(value, wanted)
    value = _larger(builder, value, ir.Constant(value.type, 0.0))
    value = _smaller(builder, value, ir.Constant(value.type, float(target.dtype.maxval)))
    rounded = _call(builder, "rint", value.type, value.type, value)
    return builder.trunc(builder.fptosi(rounded, ir.VectorType(_INT, target.count)), wanted)


def _compare(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: (builder.fcmp_ordered if _is_float(a) else builder.icmp_unsigned)(
        symbol, a, b
    )


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, "f" + name if _is_float(a) else name)(a, b)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(_compare("<")(builder, a, b), a, b)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(_compare(">")(builder, a, b), a, b)


def minimum(a: Any, b: Any) -> Any:
    """The smaller in each lane. Only for use inside kernels."""
    raise NotImplementedError


def maximum(a: Any, b: Any) -> Any:
    """The larger in each lane. Only for use inside kernels."""
    raise NotImplementedError


def _define(function: Any, emit: Callable[..., Any], *, compares: bool = False) -> None:
    @type_callable(function)
    def typing(_: Any) -> Any:
        def result(a: Any, b: Any) -> Any:
            lanes, other = (a, b) if isinstance(a, Lanes) else (b, a)
            if isinstance(lanes, Lanes) and (other == lanes or isinstance(other, types.Number)):
                return Lanes(types.boolean, lanes.count) if compares else lanes
            return None

        return result

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = next(kind for kind in signature.args if isinstance(kind, Lanes))
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_lanes(context, builder, value, kind, lanes) for value, kind in pairs))

    for operands in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(function, *operands)(lower)


for _name, _instruction in (("add", "add"), ("sub", "sub"), ("mul", "mul"), ("truediv", "div")):
    _define(getattr(operator, _name), _arithmetic(_instruction))
    _define(getattr(operator, "i" + _name), _arithmetic(_instruction))
for _name, _symbol in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">=")):
    _define(getattr(operator, _name), _compare(_symbol), compares=True)
_define(operator.and_, _arithmetic("and_"))
_define(operator.rshift, _arithmetic("lshr"))
_define(minimum, _smaller)
_define(maximum, _larger)


def _address(context: Any, builder: Any, signature: Any, values: Any, lanes: Lanes, count: Any) -> Any:
    """A pointer to the vector at the first two arguments, an array and a position in it."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    at = context.cast(builder, values[1], signature.args[1], types.intp)
    if config.BOUNDSCHECK:
        used = builder.select(
            builder.icmp_signed("<", count, at.type(lanes.count)), count, at.type(lanes.count)
        )
        beyond = builder.icmp_signed(">", builder.add(at, used), array.nitems)
        with builder.if_then(builder.or_(builder.icmp_signed("<", at, at.type(0)), beyond), likely=False):
            context.call_conv.return_user_exc(builder, IndexError, ("vector is out of bounds",))
    return builder.bitcast(builder.gep(array.data, [at]), context.get_value_type(lanes).as_pointer())


def _first_lanes(builder: Any, count: Any, width: int) -> Any:
    numbers = ir.Constant(ir.VectorType(_INT, width), [_INT(lane) for lane in range(width)])
    return builder.icmp_signed("<", numbers, _repeat(builder, builder.trunc(count, _INT), width))


def _is_flat(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C"


@intrinsic
def lane_count(_: Any, array: Any) -> Any:
    """How many values `load` reads from `array`, known at compile time."""
    count = VECTOR_BYTES * 8 // array.dtype.bitwidth
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, count)


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    """A full vector in the array's own type: 64 bytes."""
    lanes = Lanes(array.dtype, VECTOR_BYTES * 8 // array.dtype.bitwidth)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count = context.get_constant(types.intp, lanes.count)
        return builder.load(_address(context, builder, signature, values, lanes, count), align=1)

    return (lanes(array, at), emit) if _is_flat(array) else None


@intrinsic
def load_floats(_: Any, array: Any, at: Any, count: Any) -> Any:
    """`FLOATS` values as float32. No more than `count` are read; the other lanes are zero."""
    stored, floats = Lanes(array.dtype, FLOATS), Lanes(types.float32, FLOATS)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count, vector = values[2], context.get_value_type(stored)
        address = _address(context, builder, signature, values, stored, count)
        result = cgutils.alloca_once(builder, vector)
        with builder.if_else(builder.icmp_signed(">=", count, count.type(FLOATS)), likely=True) as (
            full,
            part,
        ):
            with full:
                builder.store(builder.load(address, align=1), result)
            with part:
                arguments = address, _INT(1), _first_lanes(builder, count, FLOATS), ir.Constant(vector, None)
                builder.store(_call(builder, "masked.load", vector, vector, *arguments, suffix=".p0"), result)
        return _as_lanes(context, builder, builder.load(result), stored, floats)

    return (floats(array, at, types.intp), emit) if _is_flat(array) else None


@intrinsic
def store(_: Any, array: Any, at: Any, vector: Any, count: Any) -> Any:
    """Write no more than `count` lanes, in the array's type."""
    stored = Lanes(array.dtype, vector.count)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        value, count = _as_lanes(context, builder, values[2], vector, stored), values[3]
        address = _address(context, builder, signature, values, stored, count)
        fits = builder.icmp_signed(">=", count, count.type(stored.count))
        with builder.if_else(fits, likely=True) as (full, part):
            with full:
                builder.store(value, address, align=1)
            with part:
                arguments = value, address, _INT(1), _first_lanes(builder, count, stored.count)
                _call(builder, "masked.store", value.type, ir.VoidType(), *arguments, suffix=".p0")

    return (types.void(array, at, vector, types.intp), emit) if _is_flat(array) and array.mutable else None


def _conversion(lanes: Lanes) -> Callable[..., Any]:
    return lambda context, builder, signature, values: _as_lanes(
        context, builder, values[0], signature.args[0], lanes
    )


@intrinsic
def floats(_: Any, number: Any) -> Any:
    """`number` in every lane of a float32 vector."""
    lanes = Lanes(types.float32, FLOATS)
    return lanes(number), _conversion(lanes)


@intrinsic
def spread(_: Any, number: Any, like: Any) -> Any:
    """`number` in every lane of a vector of the type of `like`."""
    return like(number, like), _conversion(like)


@intrinsic
def convert(_: Any, vector: Any, dtype: Any) -> Any:
    """The same lanes in another number type, such as `np.float64`."""
    lanes = Lanes(dtype.instance_type, vector.count)
    return lanes(vector, dtype), _conversion(lanes)


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen`, a vector, in the lanes of `mask`; elsewhere `otherwise`, a vector or a number."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(values[0], values[1], _as_lanes(context, builder, values[2], otherwise, chosen))

    return chosen(mask, chosen, otherwise), emit


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, "vector.reduce.or", values[0].type, ir.IntType(1), values[0])

    return types.boolean(mask), emit


def _unary(name: str) -> Callable[..., Any]:
    return lambda context, builder, signature, values: _call(
        builder, name, values[0].type, values[0].type, *values
    )


@intrinsic
def sqrt(_: Any, vector: Any) -> Any:
    return vector(vector), _unary("sqrt")


@intrinsic
def magnitude(_: Any, vector: Any) -> Any:
    return vector(vector), _unary("fabs")


@intrinsic
def shifted(_: Any, before: Any, vector: Any) -> Any:
    """Each lane's left neighbour: the last lane of `before`, then all but the last of `vector`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        order = [_INT(vector.count - 1 + lane) for lane in range(vector.count)]
        return builder.shuffle_vector(*values, ir.Constant(ir.VectorType(_INT, vector.count), order))

    return vector(vector, vector), emit
