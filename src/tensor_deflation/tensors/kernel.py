"""The product out[c, b, a] = sum_k vectors[c, k] array[b, k, a], compiled for one shape.

BLAS copies the array into its own layout at every call, which costs more than the product when
there are few vectors. This reads the array where it lies, so that one copy stays in the cache.
LLVM compiles it for the processor at hand, in some hundredths of a second.
"""

import ctypes
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir

from .interface import Array
from .llvm import compile_function

STRIP = 4  # registers of the array that are multiplied at a time
# The vectors that share each load, by the floats in a register. With 3, there are 3 x 4 sums,
# 3 vectors' entries and 1 load, which fill the 16 registers of AVX2. AVX-512 has 32.
GROUP = {8: 3, 16: 6}
AHEAD = 3  # strips between the one at work and the one being fetched
SMALL_LAYER = 2**19  # entries: below this, the next layer can wait in the cache
FLOAT, INDEX, INT = ir.FloatType(), ir.IntType(64), ir.IntType(32)
Value = Any  # of llvmlite, which has no type annotations


@cache
def lanes() -> int:
    """Return the floats in a vector register, or 0 if this processor is left to BLAS."""
    features = llvm.get_host_cpu_features()
    if features.get("avx512f"):
        return 16
    return 8 if features.get("fma") else 0


def suits(before: int, size: int, after: int) -> bool:
    """Tell whether there is a kernel for an array of this shape."""
    return 0 < lanes() <= after or (after == 1 and before >= STRIP and 0 < lanes() <= size)


def product(array: Array, vectors: Array) -> Array:
    """Contract a contiguous (before, size, after) float32 array with (n, size) vectors.

    Returns
    -------
    ndarray of float32, shape (n, before, after)
        A vector's result does not depend on the other vectors.
    """
    (before, size, after), width = array.shape, lanes()
    assert array.dtype == np.float32 and array.flags.c_contiguous and suits(*array.shape)
    # A row's last register overlaps the one before it, so the entries that it repeats get zeros.
    whole = size // width * width if after == 1 else size
    padded = np.zeros((len(vectors), whole + width), np.float32)
    padded[:, :whole] = vectors[:, :whole]
    padded[:, 2 * whole + width - size :] = vectors[:, whole:]
    out = np.empty((len(vectors), before, after), np.float32)
    kernel = _compiled(before, size, after, padded.shape[1], width)
    scratch = np.empty(size * STRIP * width + 16, np.float32)  # for a strip, from a cache line on
    addresses = (
        array.ctypes.data,
        padded.ctypes.data,
        out.ctypes.data,
        -(-scratch.ctypes.data // 64) * 64,
    )
    if len(vectors):
        kernel(*addresses, len(vectors))
    return out


@cache
def _compiled(before: int, size: int, after: int, pitch: int, width: int) -> Any:
    """Return the kernel for one shape."""
    code = _Code(width)
    if after == 1:
        _along_rows(code, before, size, pitch)
    else:
        _across_rows(code, before, size, after, pitch)
    code.ret_void()
    signature = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4, ctypes.c_int64)
    return compile_function(code.function, signature)


def _across_rows(code: "_Code", before: int, size: int, after: int, pitch: int) -> None:
    """Sum over k for a strip of neighbouring a at a time: each lane is one result."""
    width, wide = code.width, STRIP * code.width
    keep = code.at_most(code.sub(code.groups, INDEX(1)), 1)  # 0 if there is only one group

    def strip(b: Value, a: Value, offsets: Sequence[int]) -> None:
        top = code.at(code.array, (b, size * after), (a, 1))
        # What to fetch meanwhile: a share of the next layer if layers are small, or a later strip.
        if before > 1 and size * after < SMALL_LAYER:
            ahead, stride = code.at(top, (INDEX(size), after), (a, size - 1)), wide
        else:
            ahead, stride = code.at(top, (INDEX(AHEAD), wide)), after

        def group(g: Value, c: Value, count: int, first: bool) -> None:
            def step(k: Value, sums: list[Value]) -> list[Value]:
                code.prefetch(ahead, stride, g, size, k)
                entry = code.at(code.vectors, (c, pitch), (k, 1))
                factors = [code.broadcast(entry, i * pitch) for i in range(count)]
                # The first group leaves the strip, aligned and contiguous, for the others.
                row, kept = (
                    code.at(top, (k, after)),
                    code.at(code.scratch, (code.mul(k, keep), wide)),
                )
                loads = (
                    code.write(code.read(row, offset), kept, j * width)
                    if first
                    else code.read(kept, j * width)
                    for j, offset in enumerate(offsets)
                )
                return code.add_products(sums, loads, factors)

            sums = iter(code.loop(size, step, [code.zero] * (count * len(offsets))))
            out = code.at(code.out, (c, before * after), (b, after), (a, 1))
            for offset in offsets:
                for i in range(count):
                    code.write(next(sums), out, i * before * after + offset)

        code.in_groups(group)

    def layer(b: Value, _: list[Value]) -> None:
        whole = after // wide
        code.loop(whole, lambda s, _: strip(b, code.mul(s, INDEX(wide)), range(0, wide, width)))
        # The last register steps back to end with the row, and so writes some results twice.
        if rest := [min(a, after - width) for a in range(whole * wide, after, width)]:
            strip(b, INDEX(rest[0]), [a - rest[0] for a in rest])

    code.loop(before, layer)


def _along_rows(code: "_Code", before: int, size: int, pitch: int) -> None:
    """Sum over k for a few rows at a time: the lanes of a register add up to one result."""
    width, steps = code.width, -(-size // code.width)

    def rows(s: Value, _: list[Value]) -> None:
        b = code.at_most(code.mul(s, INDEX(STRIP)), before - STRIP)
        top = code.at(code.array, (b, size))
        ahead = code.at(top, (INDEX(AHEAD), STRIP * size))

        def group(g: Value, c: Value, count: int, first: bool) -> None:
            def step(j: Value, sums: list[Value]) -> list[Value]:
                code.prefetch(ahead, STRIP * width, g, steps, j)
                k = code.mul(j, INDEX(width))
                row = code.at(top, (code.at_most(k, size - width), 1))
                entries = code.at(code.vectors, (c, pitch), (k, 1))
                factors = [code.read(entries, i * pitch) for i in range(count)]
                loads = (code.read(row, i * size) for i in range(STRIP))
                return code.add_products(sums, loads, factors)

            sums = code.loop(steps, step, [code.zero] * (count * STRIP))
            out = code.at(code.out, (c, before), (b, 1))
            for i in range(count):
                code.write(code.totals(sums[i::count]), out, i * before)

        code.in_groups(group)

    code.loop(-(-before // STRIP), rows)


class _Code(ir.IRBuilder):  # type: ignore[misc]
    """Writes ``product(array, vectors, out, scratch, n)``, with registers of `width` floats."""

    def __init__(self, width: int) -> None:
        arguments = ir.FunctionType(ir.VoidType(), [FLOAT.as_pointer()] * 4 + [INDEX])
        function = ir.Function(ir.Module(), arguments, "product")
        super().__init__(function.append_basic_block())
        self.array, self.vectors, self.out, self.scratch, self.count = function.args
        self.width, self.zero = width, ir.VectorType(FLOAT, width)(None)
        self.groups = self.udiv(self.add(self.count, INDEX(GROUP[width] - 1)), INDEX(GROUP[width]))
        self.pace = self.udiv(INDEX(2**16), self.groups)

    def loop(
        self, count: Any, body: Callable[..., Any], first: Sequence[Value] = ()
    ) -> list[Value]:
        """Write ``for i in range(count): values = body(i, values)``, and return the last values."""
        entry, (head, inside, after) = self.block, (self.append_basic_block() for _ in range(3))
        self.branch(head)
        self.position_at_end(head)
        i, *values = variables = [self.phi(value.type) for value in (INDEX(0), *first)]
        count = INDEX(count) if isinstance(count, int) else count
        self.cbranch(self.icmp_signed("<", i, count), inside, after)
        self.position_at_end(inside)
        following = [*(body(i, values) or ()), self.add(i, INDEX(1))]
        for variable, old, new in zip([*values, i], [*first, INDEX(0)], following, strict=True):
            variable.add_incoming(old, entry)
            variable.add_incoming(new, self.block)
        self.branch(head)
        self.position_at_end(after)
        return variables[1:]

    def in_groups(self, group: Callable[[Value, Value, int, bool], None]) -> None:
        """Write ``group(its number, its first vector, their count, is it first)`` for each."""
        later, full = self.sub(self.groups, INDEX(1)), GROUP[self.width]
        rest = self.sub(self.count, self.mul(later, INDEX(full)))
        for count in range(1, full + 1):
            with self.if_then(self.icmp_signed("==", rest, INDEX(count))):
                group(INDEX(0), INDEX(0), count, True)

        def whole(g: Value, _: list[Value]) -> None:
            group(self.add(g, INDEX(1)), self.add(rest, self.mul(g, INDEX(full))), full, False)

        self.loop(later, whole)

    def at(self, pointer: Value, *steps: tuple[Value, int]) -> Value:
        """Move a pointer by each index times its stride."""
        for index, stride in steps:
            pointer = self.gep(pointer, [self.mul(index, INDEX(stride))])
        return pointer

    def at_most(self, index: Value, bound: int) -> Value:
        return self.select(self.icmp_signed("<", index, INDEX(bound)), index, INDEX(bound))

    def read(self, pointer: Value, offset: int) -> Value:
        place = self.bitcast(self.gep(pointer, [INDEX(offset)]), self.zero.type.as_pointer())
        return self.load(place, align=4)

    def write(self, value: Value, pointer: Value, offset: int) -> Value:
        place = self.bitcast(self.gep(pointer, [INDEX(offset)]), value.type.as_pointer())
        self.store(value, place, align=4)
        return value

    def broadcast(self, pointer: Value, offset: int) -> Value:
        one = self.insert_element(self.zero, self.load(self.gep(pointer, [INDEX(offset)])), INT(0))
        return self.pick(one, one, [0] * self.width)

    def pick(self, first: Value, second: Value, lanes: Sequence[int]) -> Value:
        return self.shuffle_vector(first, second, ir.VectorType(INT, len(lanes))(list(lanes)))

    def add_products(
        self, sums: list[Value], loads: Iterable[Value], factors: list[Value]
    ) -> list[Value]:
        """Add each load times each factor to a sum of its own."""
        old, fused = iter(sums), ("contract",)
        terms = (self.fmul(load, factor, flags=fused) for load in loads for factor in factors)
        return [self.fadd(next(old), term, flags=fused) for term in terms]

    def totals(self, sums: list[Value]) -> Value:
        """Add up the lanes of each of four registers, into the four lanes of one."""

        def fold(first: Value, second: Value, lanes: list[int], shift: int) -> Value:
            shifted = [lane + shift for lane in lanes]
            return self.fadd(self.pick(first, second, lanes), self.pick(first, second, shifted))

        # Shuffles are cheap within a block of four lanes, so the blocks are joined last.
        width = self.width
        even = [b + lane for b in range(0, width, 4) for lane in (0, 2, width, width + 2)]
        a, b, c, d = sums
        total = fold(fold(a, b, even, 1), fold(c, d, even, 1), even, 1)
        while (half := total.type.count // 2) >= STRIP:
            total = fold(total, total, list(range(half)), half)
        return total

    def prefetch(self, start: Value, stride: int, group: Value, steps: int, step: Value) -> None:
        """Fetch `steps` pieces from memory, at a pace that spreads them over all the groups."""
        kind = ir.FunctionType(ir.VoidType(), [start.type, INT, INT, INT])
        hint = self.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        done = self.mul(self.add(self.mul(group, INDEX(steps)), step), self.pace)
        piece = self.at(start, (self.lshr(done, INDEX(16)), stride))
        for line in range(0, STRIP * self.width, 16):
            self.call(hint, [self.gep(piece, [INDEX(line)]), INT(0), INT(2), INT(1)])
