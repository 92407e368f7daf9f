"""Vectors of numbers inside kernels, which the CPU adds or multiplies many at a time (SIMD).

They are written in LLVM's own terms, so that it picks the instructions that the CPU has.
"""

from functools import partial
from math import factorial, log
from operator import and_, lshift, or_, rshift, xor
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from deeptt.runtime.jit import inlined_kernel

SHORTS = 32  # 16-bit integers in a vector. Their products fill one of half as many 32-bit ones
FLOATS = 32  # in a vector
_BIT, _I32 = ir.IntType(1), ir.IntType(32)


class Vector(types.Type):
    def __init__(self, dtype: Any, floats: int = FLOATS) -> None:
        whole = ir.VectorType(ir.IntType(dtype.bitwidth), 16 * SHORTS // dtype.bitwidth)
        self.has_floats = dtype == types.float32
        self.form = ir.VectorType(ir.FloatType(), floats) if self.has_floats else whole
        super().__init__(f"Vector({dtype}, {self.form.count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.form)


WHOLE = Vector(types.float32)
HALF = Vector(types.float32, SHORTS // 2)  # as many floats as a vector of int32 has entries
WORDS = Vector(types.int64)
EIGHT = Vector(types.float32, 8)  # enough for most positions' moves


@intrinsic
def load(context: Any, array: Any, start: Any) -> Any:
    """The entries from `start` on, of an int16, int32 or float32 array."""
    return Vector(array.dtype)(array, types.intp), _emit_load


@intrinsic
def load_half(context: Any, array: Any, start: Any) -> Any:
    return HALF(array, types.intp), _emit_load


@intrinsic
def load_eight(context: Any, array: Any, start: Any) -> Any:
    return EIGHT(array, types.intp), _emit_load


@intrinsic
def eight(context: Any, number: Any) -> Any:
    """A float in every place."""
    return EIGHT(types.float32), lambda _, builder, __, x: _spread(builder, EIGHT.form, x[0])


@intrinsic
def floats(context: Any, number: Any) -> Any:
    """A float in every place of a whole vector."""
    return WHOLE(types.float32), lambda _, builder, __, x: _spread(builder, WHOLE.form, x[0])


@intrinsic
def as_floats(context: Any, integers: Any) -> Any:
    vector = Vector(types.float32, integers.form.count)
    return vector(integers), lambda _, builder, __, values: builder.sitofp(*values, vector.form)


@intrinsic
def store(context: Any, array: Any, start: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _place(context, builder, array, values, vector.form), align=1)

    return types.void(array, types.intp, vector), emit


@intrinsic
def store_bits(context: Any, pointer: Any, start: Any, bits: Any) -> Any:
    """The lowest 16 bits of an integer, as a uint8 or float32 entry each, from `start` on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        form = ir.VectorType(context.get_data_type(pointer.dtype), 16)
        widen = builder.uitofp if pointer.dtype == types.float32 else builder.zext
        flags = builder.bitcast(builder.trunc(values[2], ir.IntType(16)), ir.VectorType(_BIT, 16))
        place = builder.bitcast(builder.gep(values[0], [values[1]]), form.as_pointer())
        builder.store(widen(flags, form), place, align=1)

    return types.void(pointer, types.intp, types.int64), emit


@inlined_kernel
def draw_bits(bits: int, count: int, planes: Any, start: int) -> None:
    """The lowest `count` bits, as an entry of `planes` each, from `start` on."""
    if count < 16:
        for bit in range(count):
            planes[start + bit] = bits >> bit & 1
        return
    for bit in range(0, count - 16, 16):
        store_bits(planes, start + bit, bits >> bit)
    store_bits(planes, start + count - 16, bits >> count - 16)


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
def add(context: Any, left: Any, right: Any) -> Any:
    name = "fadd" if left.has_floats else "add"
    return left(left, left), lambda _, builder, signature, values: getattr(builder, name)(*values)


@intrinsic
def words(context: Any, number: Any) -> Any:
    """An int64 in eight places. Such vectors take &, |, ^, << and >>, which adds zeros."""
    return WORDS(types.int64), lambda _, builder, __, x: _spread(builder, WORDS.form, x[0])


@intrinsic
def any_bits(context: Any, vector: Any) -> Any:
    """Those that are set in any of its words."""
    return types.int64(WORDS), lambda _, builder, __, x: _fold(builder, builder.or_, x[0])


def _allow(function: Any, instruction: str) -> None:
    @intrinsic
    def apply(context: Any, left: Any, right: Any) -> Any:
        return WORDS(WORDS, WORDS), lambda _, builder, __, x: getattr(builder, instruction)(*x)

    overload(function)(lambda a, b: (lambda a, b: apply(a, b)) if a == b == WORDS else None)


for _pair in {and_: "and_", or_: "or_", xor: "xor", lshift: "shl", rshift: "lshr"}.items():
    _allow(*_pair)


@intrinsic
def multiply(context: Any, left: Any, right: Any) -> Any:
    """Of floats."""
    return left(left, left), lambda _, builder, signature, values: builder.fmul(*values)


@intrinsic
def maximum(context: Any, left: Any, right: Any) -> Any:
    """Of floats."""
    return left(left, left), lambda _, builder, signature, values: _larger(builder, *values)


@intrinsic
def where_above(context: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Of floats: `np.where(left > right, then, otherwise)`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *values[:2]), *values[2:])

    return left(left, left, left, left), emit


@intrinsic
def high_products(context: Any, left: Any, right: Any) -> Any:
    """Of int16: left · right / 65,536, rounded down."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wide = ir.VectorType(_I32, SHORTS)
        products = builder.mul(*(builder.sext(x, wide) for x in values))
        return builder.trunc(builder.ashr(products, wide([16] * SHORTS)), left.form)

    return left(left, left), emit


@intrinsic
def unless_nan(context: Any, floats: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("ord", values[0], values[0]), *values)

    return floats(floats, floats), emit


@intrinsic
def equal(context: Any, floats: Any, number: Any) -> Any:
    """A bit for each entry that is that number."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        same = builder.fcmp_ordered("==", values[0], _spread(builder, floats.form, values[1]))
        return builder.zext(builder.bitcast(same, ir.IntType(floats.form.count)), ir.IntType(64))

    return types.int64(floats, types.float32), emit


@intrinsic
def exp(context: Any, floats: Any) -> Any:
    """Of floats up to 0, within a millionth. It is never below e^−60."""
    count = floats.form.count
    whole = ir.VectorType(_I32, count)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def each(number: float) -> Any:
            return floats.form([number] * count)

        # e^x = 2^n · e^r, where n is whole and r is small enough for Taylor's series.
        x = _larger(builder, each(-60.0), values[0])
        n = builder.fptosi(builder.fadd(builder.fmul(x, each(1 / log(2))), each(-0.5)), whole)
        r = builder.fadd(x, builder.fmul(builder.sitofp(n, floats.form), each(-log(2))))
        series = each(1 / factorial(6))
        for power in range(5, -1, -1):
            series = builder.fadd(builder.fmul(series, r), each(1 / factorial(power)))
        bits = builder.shl(builder.add(n, whole([127] * count)), whole([23] * count))
        return builder.fmul(series, builder.bitcast(bits, floats.form))

    return floats(floats), emit


@intrinsic
def times(context: Any, factor: Any, vector: Any) -> Any:
    """Of floats."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fmul(_spread(builder, vector.form, values[0]), values[1])

    return vector(types.float32, vector), emit


@intrinsic
def differences(context: Any, left: Any, start: Any, right: Any) -> Any:
    """A bit for each entry from `start` on in which two float32 arrays differ."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        form = WHOLE.form
        places = (_place(context, builder, left, (x, values[1]), form) for x in values[::2])
        differ = builder.fcmp_unordered("!=", *(builder.load(place, align=1) for place in places))
        return builder.zext(builder.bitcast(differ, ir.IntType(FLOATS)), ir.IntType(64))

    return types.int64(left, types.intp, right), emit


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
        x, count = values[0], vector.form.count
        if vector.has_floats:
            return _larger(builder, x, builder.fmul(x, vector.form([1 / 16] * count)))
        leak = builder.ashr(x, vector.form([4] * count))
        return builder.select(builder.icmp_signed(">", x, leak), x, leak)

    return vector(vector), emit


@intrinsic
def zeros(context: Any) -> Any:
    return HALF(), lambda *_: HALF.form(None)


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
    return types.float32(floats), lambda _, builder, __, x: _fold(builder, builder.fadd, x[0])


@intrinsic
def highest(context: Any, floats: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _fold(builder, partial(_larger, builder), values[0])

    return types.float32(floats), emit


@intrinsic
def pair_products(context: Any, shorts: Any, start: Any, weights: Any) -> Any:
    """Entry j is shorts[start] · weights[2j] + shorts[start + 1] · weights[2j + 1], in 32 bits."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pair = _place(context, builder, shorts, values, ir.VectorType(_I32, 1))
        pairs = _pick(builder, builder.load(pair, align=1), [0] * (SHORTS // 2))
        return _pair_sums(builder, builder.bitcast(pairs, weights.form), values[2])

    return Vector(types.int32)(shorts, types.intp, weights), emit


def _emit_load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    place = _place(context, builder, signature.args[0], values, signature.return_type.form)
    return builder.load(place, align=1)


def _place(context: Any, builder: Any, kind: Any, values: Any, form: Any) -> Any:
    """A pointer to a `form` that begins at an entry of a pointer or a contiguous array."""
    data, index, *_ = values
    if isinstance(kind, types.Array):
        data = context.make_array(kind)(context, builder, data).data
    return builder.bitcast(builder.gep(data, [index]), form.as_pointer())


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _fold(builder: Any, combine: Any, x: Any) -> Any:
    """All entries combined into one number, by halves."""
    while (count := x.type.count) > 1:
        halves = range(count // 2), range(count // 2, count)
        x = combine(*(_pick(builder, x, half) for half in halves))
    return builder.extract_element(x, _I32(0))


def _pair_sums(builder: Any, *factors: Any) -> Any:
    """Two vectors of int16 multiplied, and neighbours added, in 32 bits: one instruction."""
    products = builder.mul(*(builder.sext(x, ir.VectorType(_I32, SHORTS)) for x in factors))
    return builder.add(*(_pick(builder, products, range(i, SHORTS, 2)) for i in (0, 1)))


def _pick(builder: Any, vector: Any, places: Any) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_I32, len(places))([*places]))


def _spread(builder: Any, form: Any, number: Any) -> Any:
    """A vector with that number in every place."""
    first = builder.insert_element(form(None), number, _I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_I32, form.count)(None))
