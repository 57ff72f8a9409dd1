"""A compiled copy of `ImplicitNoise._answer`, for noise of order three that is not symmetric.

In NumPy a contraction is some thirty small calls, which cost more than its arithmetic. The kernel
works on the same arrays and takes the same draws, through the C interface of NumPy's generators.
It declines whatever is unusual before it changes anything, and NumPy then answers.
"""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir

from .cores import LONGEST, SHORTEST, Core
from .llvm import compile_function

LANES = 16  # doubles in a step of the long loops. A slice must hold a multiple of this.
DOUBLE, INDEX, INT = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
VECTOR = ir.VectorType(DOUBLE, LANES)
Value = Any  # of llvmlite, which has no type annotations
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


class _State(ctypes.Structure):
    """What the kernel needs of one tensor. Arrays are given by their addresses."""

    _fields_ = (
        ("entries", ctypes.c_int64),
        ("queries", ctypes.c_int64 * 3),
        ("sizes", ctypes.c_int64),
        ("heights", ctypes.c_int64),  # by axis and mode, the rows that its query can fill
        ("scratch", ctypes.c_int64),  # three slices
        ("generator", ctypes.c_int64),
        ("room", ctypes.c_int64),
        ("rank", ctypes.c_int64),
        ("cap", ctypes.c_int64),
        ("sides", ctypes.c_int64 * 3),
        ("negligible", ctypes.c_double),
        ("scale", ctypes.c_double),
    )


class Compiled:
    """The kernel for one tensor. `constants` are the fields of `_State` that never change."""

    def __init__(self, core: Core, rng: np.random.Generator, **constants: Any) -> None:
        self._core, self._rng = core, rng  # which must outlive their addresses
        generator = _capsule_pointer(rng.bit_generator.capsule, b"BitGenerator")
        self._state = _State(sizes=core.sizes.ctypes.data, generator=generator, **constants)
        self._heights = np.full((self._state.cap, 3), self._state.cap, np.int64)
        self._state.heights = self._heights.ctypes.data
        self._kernel, self._address, self._room = kernel(), ctypes.addressof(self._state), -1

    def answer(self, mode: int, vectors: int, out: int) -> int:
        """Take the addresses of (2, cap) vectors and (cap,) zeros. Return 0 if it declines."""
        core, state = self._core, self._state
        if self._room != core.room:  # the core has new arrays
            self._arrays = (core.entries, np.empty((3, core.room, core.room)), *core.queries)
            state.entries, state.scratch, *queries = [array.ctypes.data for array in self._arrays]
            state.queries[:] = queries
            state.room = self._room = core.room
        return int(self._kernel(self._address, mode, vectors, out))


@cache
def kernel() -> Any:
    """Return ``answer(state, mode, vectors, out)``, or None where it cannot run."""
    try:
        numpy_random = ctypes.CDLL(np.random._generator.__file__)
        draws = numpy_random.random_standard_normal_fill, numpy_random.random_chisquare
    except (AttributeError, OSError):
        return None
    code = _Code(*(ctypes.cast(draw, ctypes.c_void_p).value for draw in draws))
    _write_answer(code)
    signature = ctypes.PYFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * 4)
    return compile_function(code.function, signature)


def _write_answer(code: "_Code") -> None:
    _, mode, vectors, out = code.function.args
    room, cap, rank = code.field("room"), code.field("cap"), code.field("rank")
    area = code.mul(room, room)
    # The two other modes, their vectors, their numbers of axes, and each mode's stride in the core.
    first_mode, second_mode = code.pick(mode, 1, 0, 0), code.pick(mode, 2, 2, 1)
    first, second = vectors, code.at(vectors, cap)
    sizes = code.field("sizes")
    size, rows, columns = (code.get(sizes, m, INDEX) for m in (mode, first_mode, second_mode))
    stride, row_stride, column_stride = (
        code.pick(m, area, room, 1) for m in (mode, first_mode, second_mode)
    )
    entries, query = code.field("entries"), code.field("scratch")
    new = code.at(query, area)
    fresh = code.at(new, area)
    used = code.mul(rows, room)  # the part of a slice that can be other than zero
    queries = code.field("queries", index=mode)
    heights = code.at(code.field("heights"), mode)

    def remove_past(*slices: Value) -> None:
        with code.range(rank, size) as t:
            past = code.at(queries, code.mul(t, area))
            height = code.get(heights, code.mul(t, INDEX(3)), INDEX)
            count = code.select(code.icmp_signed("<", height, rows), code.mul(height, room), used)
            for flat in slices:
                code.add_multiple(flat, code.fneg(code.dot(past, flat, count)), past, count)

    code.decline_if(code.icmp_signed("!=", code.urem(area, INDEX(LANES)), INDEX(0)))
    for vector, known in ((first, rows), (second, columns)):
        with code.range(known, cap) as i:
            code.decline_if(code.fcmp_unordered("!=", code.get(vector, i), DOUBLE(0)))
    code.clear(query, code.mul(area, INDEX(3)))
    with code.range(0, rows) as i, code.range(0, columns) as j:
        product = code.fmul(code.get(first, i), code.get(second, j))
        code.put(query, code.add(code.mul(i, room), j), product)
    norm = code.length(query, used)
    code.decline_if(code.fcmp_unordered("<", norm, DOUBLE(SHORTEST)))
    code.decline_if(code.fcmp_unordered(">", norm, DOUBLE(LONGEST)))

    code.add_multiple(new, DOUBLE(1), query, used)
    remove_past(new)
    free = code.sub(code.field("sides", index=mode), size)
    leaves = code.fcmp_ordered(">", code.length(new, used), code.field("negligible", DOUBLE))
    with code.if_then(code.and_(leaves, code.icmp_signed(">", free, INDEX(0)))):
        code.decline_if(code.icmp_signed("==", size, room))
        with code.range(0, rows) as i:
            code.draw_normals(code.at(fresh, code.mul(i, room)), columns)
        chi = code.draw_chi(free)
        remove_past(new, fresh)
        unit = code.at(queries, code.mul(size, area))  # zeros until now
        code.add_multiple(unit, code.fdiv(DOUBLE(1), code.length(new, used)), new, used)
        code.add_multiple(fresh, code.fsub(chi, code.dot(fresh, unit, used)), unit, used)
        new_slice = code.at(entries, code.mul(size, stride))
        with code.range(0, rows) as i, code.range(0, columns) as j:
            place = code.add(code.mul(i, row_stride), code.mul(j, column_stride))
            code.put(new_slice, place, code.get(fresh, code.add(code.mul(i, room), j)))
        code.put(heights, code.mul(size, INDEX(3)), rows)
        code.put(sizes, mode, code.add(size, INDEX(1)))

    size, scale = code.get(sizes, mode, INDEX), code.field("scale", DOUBLE)
    with code.if_else(code.icmp_signed("==", mode, INDEX(0))) as (in_mode_0, otherwise):
        with in_mode_0, code.range(0, size) as k:
            layer = code.at(entries, code.mul(k, area))
            code.put(out, k, code.fmul(scale, code.dot(layer, query, used)))
        with otherwise:  # contract mode 0 into `new`, and then the other mode
            code.clear(new, area)
            with code.range(0, rows) as i:
                layer = code.at(entries, code.mul(i, area))
                code.add_multiple(new, code.fmul(scale, code.get(first, i)), layer, area)
            with code.range(0, columns) as j, code.range(0, size) as k:
                entry = code.get(new, code.add(code.mul(j, column_stride), code.mul(k, stride)))
                code.put(out, k, code.fadd(code.get(out, k), code.fmul(entry, code.get(second, j))))
    code.ret(INDEX(1))


class _Code(ir.IRBuilder):  # type: ignore[misc]
    """Writes the kernel. An array is the address of its first entry, and entries have 8 bytes."""

    def __init__(self, normals: int | None, chi_square: int | None) -> None:
        function = ir.Function(ir.Module(), ir.FunctionType(INDEX, [INDEX] * 4), "answer")
        super().__init__(function.append_basic_block())
        self._normals, self._chi_square = INDEX(normals), INDEX(chi_square)

    def at(self, array: Value, index: Value) -> Value:
        return self.add(array, self.mul(index, INDEX(8)))

    def get(self, array: Value, index: Value, kind: ir.Type = DOUBLE) -> Value:
        return self.load(self.inttoptr(self.at(array, index), kind.as_pointer()), align=8)

    def put(self, array: Value, index: Value, value: Value) -> None:
        self.store(value, self.inttoptr(self.at(array, index), value.type.as_pointer()), align=8)

    def field(self, name: str, kind: ir.Type = INDEX, index: Value = None) -> Value:
        """Read a field of the `_State`, or one entry of it."""
        address = self.add(self.function.args[0], INDEX(getattr(_State, name).offset))
        return self.get(address, INDEX(0) if index is None else index, kind)

    def pick(self, mode: Value, *choices: Value) -> Value:
        """Choose one of three integers by a mode."""
        chosen, *others = (INDEX(c) if isinstance(c, int) else c for c in choices)
        for m, other in enumerate(others, start=1):
            chosen = self.select(self.icmp_signed("==", mode, INDEX(m)), other, chosen)
        return chosen

    def decline_if(self, condition: Value) -> None:
        with self.if_then(condition, likely=False):
            self.ret(INDEX(0))

    @contextmanager
    def range(self, start: Value, stop: Value, step: int = 1) -> Iterator[Value]:
        """Write ``for i in range(start, stop, step)``."""
        entry, (head, body, after) = self.block, (self.append_basic_block() for _ in range(3))
        self.branch(head)
        self.position_at_end(head)
        i = self.phi(INDEX)
        i.add_incoming(INDEX(start) if isinstance(start, int) else start, entry)
        self.cbranch(self.icmp_signed("<", i, stop), body, after)
        self.position_at_end(body)
        yield i
        i.add_incoming(self.add(i, INDEX(step)), self.block)
        self.branch(head)
        self.position_at_end(after)

    # These three run on to a multiple of LANES, where the slices hold zeros.

    def clear(self, array: Value, count: Value) -> None:
        with self.range(0, count, LANES) as i:
            self.put(array, i, VECTOR(None))

    def add_multiple(self, target: Value, factor: Value, source: Value, count: Value) -> None:
        """Write ``target += factor * source``."""
        factors = self._shuffled(self.insert_element(VECTOR(None), factor, INT(0)), [0] * LANES)
        with self.range(0, count, LANES) as i:
            old, term = self.get(target, i, VECTOR), self.get(source, i, VECTOR)
            self.put(target, i, self._add_product(old, factors, term))

    def dot(self, first: Value, second: Value, count: Value) -> Value:
        entry = self.block
        with self.range(0, count, LANES) as i:
            with self.goto_block(i.parent):
                self.position_at_start(i.parent)
                sums = self.phi(VECTOR)
            more = self._add_product(sums, self.get(first, i, VECTOR), self.get(second, i, VECTOR))
            sums.add_incoming(VECTOR(None), entry)
            sums.add_incoming(more, self.block)
        while (half := sums.type.count // 2) > 0:
            lanes = list(range(2 * half))
            sums = self.fadd(self._shuffled(sums, lanes[:half]), self._shuffled(sums, lanes[half:]))
        return self.extract_element(sums, INT(0))

    def length(self, array: Value, count: Value) -> Value:
        return self._root(self.dot(array, array, count))

    def draw_normals(self, array: Value, count: Value) -> None:
        self._call_numpy(self._normals, ir.VoidType(), count, array)

    def draw_chi(self, degrees: Value) -> Value:
        return self._root(self._call_numpy(self._chi_square, DOUBLE, self.sitofp(degrees, DOUBLE)))

    def _call_numpy(self, address: Value, result: ir.Type, *more: Value) -> Value:
        arguments = [self.field("generator"), *more]
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        return self.call(self.inttoptr(address, kind.as_pointer()), arguments)

    def _root(self, value: Value) -> Value:
        return self.call(self.module.declare_intrinsic("llvm.sqrt", [DOUBLE]), [value])

    def _add_product(self, total: Value, first: Value, second: Value) -> Value:
        fused = ("contract",)
        return self.fadd(total, self.fmul(first, second, flags=fused), flags=fused)

    def _shuffled(self, vector: Value, lanes: list[int]) -> Value:
        return self.shuffle_vector(vector, vector, ir.VectorType(INT, len(lanes))(lanes))
