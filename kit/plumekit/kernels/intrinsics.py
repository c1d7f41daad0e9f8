"""The few operations that numba does not spell, written as portable LLVM."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _operation(typer: Callable[..., Any]) -> Any:
    """Make a function for compiled code. numba supplies the typer's first argument itself."""
    return intrinsic(prefer_literal=True)(typer)


def _reinterpret(source: types.Type, target: types.Type) -> Any:
    def typer(typing_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return _operation(typer)


bits_of = _reinterpret(types.float32, types.int32)
float_from_bits = _reinterpret(types.int32, types.float32)


def _run_at(context: Any, builder: Any, kind: Any, value: Any, offset: Any, vector: Any) -> Any:
    """A pointer to a vector's worth of a flat array, checked if numba checks bounds."""
    array = context.make_array(kind)(context, builder, value)
    if context.enable_boundscheck:
        for index in (offset, builder.add(offset, offset.type(vector.count - 1))):
            cgutils.do_boundscheck(context, builder, index, array.nitems)
    return builder.bitcast(builder.gep(array.data, [offset]), vector.as_pointer())


@_operation
def copy_run(typing_context: Any, out: Any, at: Any, table: Any, start: Any, width: Any) -> Any:
    """out[at : at + width] = table[start : start + width], as one load and one store."""
    if not isinstance(width, types.IntegerLiteral):
        return None
    vector = ir.VectorType(ir.FloatType(), width.literal_value)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        run = builder.load(
            _run_at(context, builder, table, arguments[2], arguments[3], vector), align=4
        )
        builder.store(
            run, _run_at(context, builder, out, arguments[0], arguments[1], vector), align=4
        )
        return context.get_dummy_value()

    return types.void(out, types.intp, table, types.intp, width), generate


@_operation
def blend(
    typing_context: Any,
    out: Any,
    at: Any,
    tables: Any,
    start: Any,
    strides: Any,
    weights: Any,
    width: Any,
) -> Any:
    """out[at : at + width] = the weighted sum of eight runs of `width` values.

    The runs begin at `start` plus 0, strides[0], strides[1] and their sum, first in tables[0] and
    then in tables[1]: four grid columns at two times. All arrays are flat float32, and `width` is a
    constant. Each run costs one vector load, where a loop over particles would gather it by value.
    """
    if not isinstance(width, types.IntegerLiteral):
        return None
    vector = ir.VectorType(ir.FloatType(), width.literal_value)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def spread(value: Any) -> Any:
            first = builder.insert_element(vector(ir.Undefined), value, cgutils.int32_t(0))
            zeros = ir.VectorType(cgutils.int32_t, vector.count)(None)
            return builder.shuffle_vector(first, first, zeros)

        first = arguments[3]
        east, north = cgutils.unpack_tuple(builder, arguments[4])
        corners = [first, builder.add(first, east), builder.add(first, north)]
        corners.append(builder.add(corners[2], east))
        shares = iter(cgutils.unpack_tuple(builder, arguments[5]))
        total = None
        for table in cgutils.unpack_tuple(builder, arguments[2]):
            for corner in corners:
                run = builder.load(
                    _run_at(context, builder, tables.dtype, table, corner, vector), align=4
                )
                term = builder.fmul(run, spread(next(shares)), flags=["contract"])
                total = term if total is None else builder.fadd(total, term, flags=["contract"])
        builder.store(
            total, _run_at(context, builder, out, arguments[0], arguments[1], vector), align=4
        )
        return context.get_dummy_value()

    pair, eight = types.UniTuple(types.intp, 2), types.UniTuple(types.float32, 8)
    return types.void(out, types.intp, tables, types.intp, pair, eight, width), generate


@_operation
def fetch_and_add(typing_context: Any, counter: Any, amount: Any) -> Any:
    """Add to counter[0] in one step that no other thread can split, and return its old value."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(counter)(context, builder, arguments[0])
        return builder.atomic_rmw("add", array.data, arguments[1], "monotonic")

    return counter.dtype(counter, counter.dtype), generate
