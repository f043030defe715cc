"""A numba type for a SIMD vector of WIDTH float64 values, its lanes.

LLVM keeps them in as many vector registers as the processor needs. So a sum over the stencil
never leaves the registers, and no node takes a scalar path that might round differently.
Nothing here checks bounds.
"""

# numba checks the types here, and calls an intrinsic without its first argument.
# mypy: ignore-errors

import operator

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 32
_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)


class Lanes(types.Type):
    pass


lanes = Lanes("Lanes")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager, numba_type):
        super().__init__(manager, numba_type, _FLOATS)


def _address(context, builder, signature, args):
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _FLOATS.as_pointer())


@intrinsic
def load(_, array, start):
    """array[start : start + WIDTH]"""
    return lanes(array, types.intp), lambda c, b, s, args: b.load(_address(c, b, s, args), align=8)


@intrinsic
def store(_, array, start, values):
    """array[start : start + WIDTH] = values"""

    def generate(context, builder, signature, args):
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return types.void(array, types.intp, lanes), generate


@intrinsic
def store_first(_, array, start, values, count):
    """array[start : start + count] = values[:count]"""

    def generate(context, builder, signature, args):
        target = _address(context, builder, signature, args)
        cgutils.raw_memcpy(builder, target, cgutils.alloca_once_value(builder, args[2]), args[3], 8)

    return types.void(array, types.intp, lanes, types.intp), generate


@intrinsic
def prefetch(_, array, start):
    """Ask for the cache line of array[start]. The index may lie beyond the array."""

    def generate(context, builder, signature, args):
        address = builder.bitcast(_address(context, builder, signature, args), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])  # read, keep, data

    return types.void(array, types.intp), generate


def _lanewise(emit, *kinds):
    """What an intrinsic returns for `emit(builder, *vectors)`. A float stands for WIDTH copies."""

    def spread(builder, value):
        if value.type == _FLOATS:
            return value
        first = builder.insert_element(_FLOATS(ir.Undefined), value, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))

    signature = lanes(*(kind if kind == lanes else types.float64 for kind in kinds))
    return signature, lambda _, b, __, args: emit(b, *(spread(b, value) for value in args))


def _llvm(name):
    def emit(builder, *args):
        kind = ir.FunctionType(_FLOATS, [_FLOATS] * len(args))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, args)

    return emit


def _overload(operation, emit):
    lowered = intrinsic(lambda _, x, y: _lanewise(emit, x, y))
    overload(operation)(lambda x, y: (lambda x, y: lowered(x, y)) if lanes in (x, y) else None)


_overload(operator.add, ir.IRBuilder.fadd)
_overload(operator.sub, ir.IRBuilder.fsub)
_overload(operator.mul, ir.IRBuilder.fmul)


@intrinsic
def full(_, x):
    """x in every lane"""
    return _lanewise(lambda _, vector: vector, x)


@intrinsic
def fma(_, x, y, z):
    """x·y + z"""
    return _lanewise(_llvm("fmuladd"), x, y, z)


@intrinsic
def fabs(_, x):
    return _lanewise(_llvm("fabs"), x)


@intrinsic
def sqrt(_, x):
    return _lanewise(_llvm("sqrt"), x)


def _bitwise(emit):
    return intrinsic(
        lambda _, x: _lanewise(lambda b, v: b.bitcast(emit(b, b.bitcast(v, _BITS)), _FLOATS), x)
    )


# For x = m·2^e > 0 with 1 ≤ m < 2, these give m and 2^52 + 1023 + e. The last turns the
# latter form back into 2^e.
BIAS = 2.0**52 + 1023
mantissa = _bitwise(lambda b, x: b.or_(b.and_(x, _BITS(2**52 - 1)), _BITS(1023 << 52)))
biased_exponent = _bitwise(lambda b, x: b.or_(b.lshr(x, _BITS(52)), _BITS(1075 << 52)))
two_to_biased = _bitwise(lambda b, x: b.shl(x, _BITS(52)))
