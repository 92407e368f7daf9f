"""Vectors of numbers inside kernels, which the CPU adds or multiplies many at a time (SIMD).

They are written in LLVM's own terms, so that it picks the instructions that the CPU has.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

SHORTS = 32  # 16-bit integers in a vector. Their products fill one of half as many 32-bit ones
FLOATS = 32  # in a vector
_I32 = ir.IntType(32)


class Vector(types.Type):
    def __init__(self, dtype: Any, floats: int = FLOATS) -> None:
        whole = ir.VectorType(ir.IntType(dtype.bitwidth), 16 * SHORTS // dtype.bitwidth)
        self.form = ir.VectorType(ir.FloatType(), floats) if dtype == types.float32 else whole
        super().__init__(f"Vector({dtype}, {self.form.count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.form)


@intrinsic
def load(context: Any, array: Any, start: Any) -> Any:
    """The entries from `start` on, of an int16, int32 or float32 array."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _place(context, builder, array, values, signature.return_type.form)
        return builder.load(place, align=1)

    return Vector(array.dtype)(array, types.intp), emit


@intrinsic
def store(context: Any, array: Any, start: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _place(context, builder, array, values, vector.form), align=1)

    return types.void(array, types.intp, vector), emit


@intrinsic
def prefetch(context: Any, array: Any, index: Any) -> Any:
    """Start to bring an entry into the CPU's cache, without waiting for it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        place = _place(context, builder, array, values, ir.IntType(8))
        form = ir.FunctionType(ir.VoidType(), [place.type, _I32, _I32, _I32])
        function = builder.module.declare_intrinsic("llvm.prefetch", [place.type], form)
        builder.call(function, [place, _I32(0), _I32(3), _I32(1)])  # to read, and keep, data

    return types.void(array, types.intp), emit


@intrinsic
def add(context: Any, one: Any, other: Any) -> Any:
    name = "fadd" if one == Vector(types.float32) else "add"
    return one(one, one), lambda _, builder, signature, values: getattr(builder, name)(*values)


@intrinsic
def times(context: Any, factor: Any, vector: Any) -> Any:
    """Of floats."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fmul(_spread(builder, vector.form, values[0]), values[1])

    return vector(types.float32, vector), emit


@intrinsic
def differences(context: Any, one: Any, start: Any, other: Any) -> Any:
    """A bit for each entry from `start` on in which two float32 arrays differ."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        form = Vector(types.float32).form
        places = (_place(context, builder, one, (x, values[1]), form) for x in values[::2])
        differ = builder.fcmp_unordered("!=", *(builder.load(place, align=1) for place in places))
        return builder.zext(builder.bitcast(differ, ir.IntType(FLOATS)), ir.IntType(64))

    return types.int64(one, types.intp, other), emit


@intrinsic
def at_least(context: Any, pointer: Any, start: Any, least: Any) -> Any:
    """A bit for each of the 32 int8 entries from `start` on that is at least `least`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        form = ir.VectorType(ir.IntType(8), 32)
        place = builder.bitcast(builder.gep(values[0], [values[1]]), form.as_pointer())
        bound = _spread(builder, form, values[2])
        holds = builder.icmp_signed(">=", builder.load(place, align=1), bound)
        return builder.zext(builder.bitcast(holds, _I32), ir.IntType(64))

    return types.int64(types.CPointer(types.int8), types.intp, types.int8), emit


@intrinsic
def leaky_relu(context: Any, vector: Any) -> Any:
    """max(x, x / 16)."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        leak = builder.ashr(x := values[0], vector.form([4] * vector.form.count))
        return builder.select(builder.icmp_signed(">", x, leak), x, leak)

    return vector(vector), emit


@intrinsic
def no_squares(context: Any) -> Any:
    """Zeros, for `add_squares`."""
    floats = Vector(types.float32, SHORTS // 2)
    return floats(), lambda *_: floats.form(None)


@intrinsic
def add_squares(context: Any, floats: Any, signs: Any, shorts: Any) -> Any:
    """Each of `floats` gains two of signs · max(shorts, 0)²."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        x, zero = values[2], shorts.form(None)
        x = builder.select(builder.icmp_signed(">", x, zero), x, zero)
        squares = _pair_sums(builder, x, builder.mul(x, values[1]))
        return builder.fadd(values[0], builder.sitofp(squares, floats.form))

    return floats(floats, signs, shorts), emit


@intrinsic
def total(context: Any, floats: Any) -> Any:
    """The sum of a vector's entries."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        x = values[0]
        while (count := x.type.count) > 1:
            halves = range(count // 2), range(count // 2, count)
            x = builder.fadd(*(_pick(builder, x, half) for half in halves))
        return builder.extract_element(x, _I32(0))

    return types.float32(floats), emit


@intrinsic
def pair_products(context: Any, shorts: Any, start: Any, weights: Any) -> Any:
    """Entry j is shorts[start] · weights[2j] + shorts[start + 1] · weights[2j + 1], in 32 bits."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pair = _place(context, builder, shorts, values, ir.VectorType(_I32, 1))
        pairs = _pick(builder, builder.load(pair, align=1), [0] * (SHORTS // 2))
        return _pair_sums(builder, builder.bitcast(pairs, weights.form), values[2])

    return Vector(types.int32)(shorts, types.intp, weights), emit


def _place(context: Any, builder: Any, kind: Any, values: Any, form: Any) -> Any:
    """A pointer to a `form` that begins at an entry of a contiguous array, taken as flat."""
    array, index, *_ = values
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), form.as_pointer())


def _pair_sums(builder: Any, *factors: Any) -> Any:
    """Two vectors of int16 multiplied, and neighbours added, in 32 bits: one instruction."""
    products = builder.mul(*(builder.sext(one, ir.VectorType(_I32, SHORTS)) for one in factors))
    return builder.add(*(_pick(builder, products, range(i, SHORTS, 2)) for i in (0, 1)))


def _pick(builder: Any, vector: Any, places: Any) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_I32, len(places))([*places]))


def _spread(builder: Any, form: Any, number: Any) -> Any:
    """A vector with that number in every place."""
    first = builder.insert_element(form(None), number, _I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_I32, form.count)(None))
