"""The small functions that are compiled into a kernel's request loop."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload, register_jitable

from pipeline.base.arrays import Index
from pipeline.base.compiled import Function

_FOR_WRITING, _KEEP_NEAREST, _DATA = 1, 3, 1


def step(function: Function) -> Function:
    """Let a loop inline this function. A step counts no references, so it cannot allocate.

    It stays a plain function, which pickles by name: that lets a loop that closes over it be cached.
    """
    return register_jitable(forceinline=True, _nrt=False, error_model="numpy")(function)


def rare_step(function: Function) -> Function:
    """A step that seldom runs, and is called in order to keep the loop short."""
    return register_jitable(_nrt=False, error_model="numpy")(function)


@intrinsic
def trailing_zeros(typing: Any, bits: Any) -> Any:
    """The number of zeros below the lowest set bit of an unsigned 64-bit word that is not 0."""
    return types.int64(types.uint64), lambda _, builder, __, given: builder.cttz(given[0], cgutils.true_bit)


def prefetch(array: np.ndarray, index: Index) -> None:
    """Start loading `array[index]` into the processor's cache. Any index is safe."""


@overload(prefetch, jit_options={"forceinline": True, "_nrt": False}, strict=False)
def _compiled_prefetch(array: Any, index: Any) -> Any:
    return lambda array, index: _prefetch_instruction(array, index)


@intrinsic
def _prefetch_instruction(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        view = context.make_array(array)(context, builder, arguments[0])
        row = context.cast(builder, arguments[1], index, types.intp)
        stride = builder.extract_value(view.strides, 0)
        if array.ndim == 1 and array.layout == "C":
            stride = stride.type(context.get_abi_sizeof(context.get_data_type(array.dtype)))
        first = builder.mul(row, stride)
        last = builder.add(first, builder.sub(stride, stride.type(1)))  # it may lie in the next cache line
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        instruction = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], shape)
        for offset in (first, last):
            address = cgutils.pointer_add(builder, view.data, offset, cgutils.voidptr_t)
            builder.call(instruction, [address, *map(cgutils.int32_t, (_FOR_WRITING, _KEEP_NEAREST, _DATA))])

    return types.void(array, index), emit
