"""SciPy's BLAS and LAPACK on float64 views, in place and without the GIL.

SciPy's Python wrappers hold the GIL and copy views, so the routines are called through its exported
pointers. A view has unit stride along rows or along columns. Fortran reads the first kind as its
transpose, which swaps the names of the triangles and of the sides.
"""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from invcov._base.types import Floats


def on_lower(name: str, matrix: Floats) -> bool:
    """Apply dpotrf, dpotri, dlauum or dtrtri to the lower triangle, and say if it succeeded."""
    assert matrix.flags.writeable
    info = ctypes.c_int64(0)
    flags = [_triangle(matrix, True), *([b"N"] if name == "dtrtri" else [])]
    _routine(name)(*flags, _integer(len(matrix)), *_operand(matrix), ctypes.byref(info))
    return info.value == 0


def add_product(target: Floats, scale: float, left: Floats, right: Floats) -> None:
    """target += scale · left @ right."""
    if not _by_columns(target):
        target, left, right = target.T, right.T, left.T
    sizes = map(_integer, (*target.shape, len(right)))
    operands = (_real(scale), *_operand(left), *_operand(right), _real(1), *_operand(target))
    _routine("dgemm")(_turn(left), _turn(right), *sizes, *operands)


def add_gram(target: Floats, scale: float, rows: Floats) -> None:
    """target += scale · rows @ rows.T, in the lower triangle."""
    operands = (_real(scale), *_operand(rows), _real(1), *_operand(target))
    _routine("dsyrk")(_triangle(target, True), _turn(rows), *map(_integer, rows.shape), *operands)


def apply_triangle(name: str, target: Floats, scale: float, triangle: Floats, lower: bool) -> None:
    """target = scale · T @ target for dtrmm, or scale · T⁻¹ @ target for dtrsm."""
    side = b"L"
    if not _by_columns(target):
        side, target, triangle, lower = b"R", target.T, triangle.T, not lower
    flags = side, _triangle(triangle, lower), _turn(triangle), b"N"
    operands = (_real(scale), *_operand(triangle), *_operand(target))
    _routine(name)(*flags, *map(_integer, target.shape), *operands)


@cache
def _routine(name: str) -> Any:
    capsule = cython_lapack.__pyx_capi__.get(name) or cython_blas.__pyx_capi__[name]
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature = name_of(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    address = pointer_of(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * (signature.count(b",") + 1))(address)


def _by_columns(view: Floats) -> bool:
    return view.strides[0] < view.strides[1]


def _turn(view: Floats) -> bytes:
    return b"N" if _by_columns(view) else b"T"


def _triangle(view: Floats, lower: bool) -> bytes:
    return b"L" if lower == _by_columns(view) else b"U"


def _operand(view: Floats) -> tuple[int, Any]:
    near, far = sorted(view.strides)
    assert view.dtype == np.float64
    assert near == 8
    return view.ctypes.data, _integer(far // 8)


def _integer(value: int) -> Any:
    # On a little-endian processor, 64-bit integers serve builds of either width.
    return ctypes.byref(ctypes.c_int64(value))


def _real(value: float) -> Any:
    return ctypes.byref(ctypes.c_double(value))
