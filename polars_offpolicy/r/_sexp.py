"""R's vectors and lists as plain Python values, and back.

This goes through R's C interface: rpy2's own `memoryview()` loses a reference to None on every
use, which ends the process after a few thousand calls, and its constructors loop over elements.
No R code runs here, so R cannot jump out of Python's frames.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from rpy2.rinterface import RTYPES, ListSexpVector
from rpy2.rinterface_lib._rinterface_capi import _TYPEOF, SexpCapsule
from rpy2.rinterface_lib.memorymanagement import rmemory
from rpy2.rinterface_lib.openrlib import ffi, rlib

_BUFFERS: dict[int, tuple[Any, Any]] = {
    RTYPES.LGLSXP: (rlib.LOGICAL, np.int32),
    RTYPES.INTSXP: (rlib.INTEGER, np.int32),
    RTYPES.REALSXP: (rlib.REAL, np.float64),
    RTYPES.RAWSXP: (rlib.RAW, np.uint8),
}
_TYPES = {"int32": RTYPES.INTSXP, "float64": RTYPES.REALSXP, "uint8": RTYPES.RAWSXP}


def from_r(value: Any) -> Any:
    """An R value: named lists as dicts, text as lists, other vectors as arrays.

    The arrays are R's own memory. Copy whatever is changed, or kept after the call.
    """
    with rmemory():
        return _read(value.__sexp__._cdata)


def to_r(value: dict[str, Any]) -> Any:
    """Copy a dict of lists, dicts, strings and arrays to an R list."""
    with rmemory() as memory:
        return ListSexpVector(SexpCapsule(_write(value, memory.protect)))


def set_pending_interrupt(pending: bool) -> None:
    """Tell R whether there is a Ctrl-C for it to act on."""
    setattr(rlib, "UserBreak" if hasattr(rlib, "UserBreak") else "R_interrupts_pending", pending)


def _view(vector: Any) -> np.ndarray:
    pointer, dtype = _BUFFERS[_TYPEOF(vector)]
    size = rlib.Rf_xlength(vector) * np.dtype(dtype).itemsize
    return np.frombuffer(ffi.buffer(pointer(vector), size) if size else bytearray(), dtype)


def _read(value: Any) -> Any:
    kind, positions = _TYPEOF(value), range(rlib.Rf_xlength(value))
    if kind == RTYPES.NILSXP:
        return None
    if kind == RTYPES.STRSXP:
        texts = (ffi.string(rlib.R_CHAR(rlib.STRING_ELT(value, i))) for i in positions)
        return [text.decode(errors="replace") for text in texts]
    if kind == RTYPES.VECSXP:
        items = [_read(rlib.VECTOR_ELT(value, i)) for i in positions]
        names = _read(rlib.Rf_getAttrib(value, rlib.Rf_install(b"names")))
        return items if names is None else dict(zip(names, items, strict=True))
    return _view(value)


def _strings(texts: list[str], protect: Any) -> Any:
    vector = protect(rlib.Rf_allocVector(RTYPES.STRSXP, len(texts)))
    for position, text in enumerate(texts):
        encoded = text.replace("\0", "").encode(errors="replace")
        rlib.SET_STRING_ELT(vector, position, rlib.Rf_mkCharCE(encoded, rlib.CE_UTF8))
    return vector


def _write(value: Any, protect: Any) -> Any:
    if value is None:
        return rlib.R_NilValue
    if isinstance(value, str):
        return _strings([value], protect)
    if isinstance(value, np.ndarray):
        vector = protect(rlib.Rf_allocVector(_TYPES[value.dtype.name], value.size))
        _view(vector)[:] = value
        return vector
    vector = protect(rlib.Rf_allocVector(RTYPES.VECSXP, len(value)))
    for position, item in enumerate(value.values() if isinstance(value, dict) else value):
        with rmemory() as memory:  # R's protection stack is short
            rlib.SET_VECTOR_ELT(vector, position, _write(item, memory.protect))
    if isinstance(value, dict):
        rlib.Rf_setAttrib(vector, rlib.Rf_install(b"names"), _strings(list(value), protect))
    return vector
