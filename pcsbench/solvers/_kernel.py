"""The compiled loops of the solvers: an interpreter for the programs that `_machine` puts together.

Each value is a vector with one trace in every lane. So a butterfly is plain arithmetic with a scalar twiddle,
nothing is shuffled, and no trace can affect another. The steps are written out as LLVM vector code by the
Python functions below, which run only while numba compiles. They name no instruction set.

numba notices a change only in this file, so all that writes code must stay in it.
"""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from pcsbench._jit import jit

Array = NDArray[Any]

VECTOR_BYTES = 32  # Wider vectors would not leave AVX2 or NEON the registers for a butterfly.
RADICES = (2, 3, 4, 5, 7, 11, 13, 17)
FUSED = ((2, 2), (4, 2), (2, 4), (4, 4))  # the radices and component counts whose butterflies can threshold too
_COMPONENTS = (2, 4, 8, 16)
_TINY = 1e-18  # No modulus or threshold is less, so nothing divides by zero or underflows. The data is about 1.
_LAG = 2  # the items between two stages of a pipeline
_index = cgutils.intp_t


class Step(NamedTuple):
    """Apply `operation` to the items from `first` up to `last`. Offsets count the vectors of the work space.

    Leg j of an item has its real part at real + offset + j·gap, and its imaginary part likewise. An item of
    butterflies or products is a `run` of them, `stride` apart.
    """

    operation: Any
    first: Any
    last: Any
    real: Any = 0
    imaginary: Any = 0
    gap: Any = 0
    run: Any = 1
    stride: Any = 0


class Item(NamedTuple):
    """`twiddles` is where the item's factors start. To restore a `value`, odd legs take `partner` for `offset`."""

    offset: Any
    twiddles: Any = 0
    partner: Any = 0
    value: Any = 0


@dataclass(frozen=True)
class _Real:
    """A vector in the code that is being written. Arithmetic on it writes instructions."""

    builder: Any
    value: Any

    def _with(self, instruction: str, other: "_Real | float") -> "_Real":
        if not isinstance(other, _Real):
            other = _Real(self.builder, self.value.type([other] * self.value.type.count))
        return _Real(self.builder, getattr(self.builder, instruction)(self.value, other.value, flags=["contract"]))

    def __add__(self, other: "_Real | float") -> "_Real":
        return self._with("fadd", other)

    def __sub__(self, other: "_Real | float") -> "_Real":
        return self._with("fsub", other)

    def __mul__(self, other: "_Real | float") -> "_Real":
        return self._with("fmul", other)

    def __truediv__(self, other: "_Real") -> "_Real":
        return self._with("fdiv", other)

    def __neg__(self) -> "_Real":
        return _Real(self.builder, self.builder.fneg(self.value))

    def maximum(self, other: "_Real") -> "_Real":
        larger = self.builder.fcmp_ordered(">", self.value, other.value)
        return _Real(self.builder, self.builder.select(larger, self.value, other.value))

    def sqrt(self) -> "_Real":
        vector = self.value.type
        name = f"llvm.sqrt.v{vector.count}{vector.element.intrinsic_name}"
        function = cgutils.get_or_insert_function(self.builder.module, ir.FunctionType(vector, [vector]), name)
        return _Real(self.builder, self.builder.call(function, [self.value]))


@dataclass(frozen=True)
class _Complex:
    real: _Real
    imag: _Real

    def __add__(self, other: "_Complex") -> "_Complex":
        return _Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "_Complex") -> "_Complex":
        return _Complex(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: "_Complex") -> "_Complex":
        a = self.real
        b = self.imag
        c = other.real
        d = other.imag
        return _Complex(a * c - b * d, a * d + b * c)

    def scaled(self, factor: _Real | float) -> "_Complex":
        return _Complex(self.real * factor, self.imag * factor)

    def swapped(self) -> "_Complex":
        return _Complex(self.imag, self.real)

    def turned(self) -> "_Complex":
        """Times -i."""
        return _Complex(self.imag, -self.real)


def _total(terms: Sequence[Any]) -> Any:
    return functools.reduce(operator.add, terms)


def _dft(x: Sequence[_Complex]) -> list[_Complex]:
    """X[k] = Σ_t exp(-2πikt/n)·x[t], for n odd, 2 or 4."""
    n = len(x)
    if n % 2 == 0:
        even = _dft(x[::2])
        odd = _dft(x[1::2])
        odd[1:] = [each.turned() for each in odd[1:]]
        return [*map(operator.add, even, odd), *map(operator.sub, even, odd)]
    # The times t and n - t share a cosine and have opposite sines, and so do the frequencies k and n - k.
    half = range(1, n // 2 + 1)
    sums = {t: x[t] + x[n - t] for t in half}
    differences = {t: x[t] - x[n - t] for t in half}
    spectrum = {0: _total([x[0], *sums.values()])}
    for k in half:
        cosines = _total([x[0], *(sums[t].scaled(math.cos(2 * math.pi * (k * t % n) / n)) for t in half)])
        sines = _total([differences[t].scaled(math.sin(2 * math.pi * (k * t % n) / n)) for t in half]).turned()
        spectrum[k] = cosines + sines
        spectrum[n - k] = cosines - sines
    return [spectrum[k] for k in range(n)]


def _forward(x: Sequence[_Complex], twiddles: Sequence[_Complex]) -> list[_Complex]:
    return _dft(_twiddled(x, twiddles))


def _backward(x: Sequence[_Complex], twiddles: Sequence[_Complex]) -> list[_Complex]:
    """The inverse of `_forward`, times the radix."""
    return [z.swapped() for z in _twiddled(_dft([z.swapped() for z in x]), twiddles)]


def _twiddled(x: Sequence[_Complex], twiddles: Sequence[_Complex]) -> Sequence[_Complex]:
    if not twiddles:
        return x
    return [x[0], *map(operator.mul, x[1:], twiddles)]


def _squared_modulus(point: Sequence[_Complex]) -> _Real:
    first, *others = (part * part for z in point for part in (z.real, z.imag))
    return _total([first + _TINY**2, *others])


def _quotients(top: _Real, bottoms: Sequence[_Real]) -> list[_Real]:
    """Division is slow, so two share one."""
    if len(bottoms) == 1:
        return [top / bottoms[0]]
    quotients = []
    for u, v in zip(bottoms[::2], bottoms[1::2], strict=True):
        shared = top / (u * v)
        quotients += [shared * v, shared * u]
    return quotients


class _Writer:
    """Writes the function that takes one kind of step. Its public methods are the operations."""

    def __init__(self, function: Any) -> None:
        self.builder = ir.IRBuilder(function.append_basic_block())
        row, self.items, self.twiddles, *arrays = function.args
        scalar = self.twiddles.type.pointee
        scalar_bytes = 4 if scalar == ir.FloatType() else 8
        self.vector = ir.VectorType(scalar, VECTOR_BYTES // scalar_bytes)
        self.x, self.values, self.level = (self.builder.bitcast(each, self.vector.as_pointer()) for each in arrays)
        self.step = Step(*self._integers(row, len(Step._fields)))

    def butterflies(self, radix: int, kind: str) -> None:
        butterfly = _backward if kind == "backward" else _forward
        for item in self._each_item():
            twiddles = []
            if kind != "plain":
                twiddles = self._twiddles(item, radix - 1)
            for legs in self._each_of_run(item, radix):
                self._write(legs, butterfly(self._read(legs), twiddles))

    def multiply(self) -> None:
        for item in self._each_item():
            (factor,) = self._twiddles(item, 1)
            for legs in self._each_of_run(item, 1):
                self._write(legs, [self._read(legs)[0] * factor])

    def restore(self, radix: int) -> None:
        """Put measured values back, as seen through a first butterfly.

        Its factors are all ±1 or ±i, so a real value in time is the mean of one signed part of each leg.
        """
        for item in self._each_item():
            starts = itertools.cycle([item.offset, item.partner])
            places = [self._at(self.x, self.step.real, next(starts), self._gaps(leg)) for leg in range(radix)]
            old = list(map(self._load, places))
            signs = [1.0, *(self._splat(item.twiddles, j) for j in range(1, radix))]
            measured = self._load(self._at(self.values, item.value))
            change = measured - _total(list(map(operator.mul, old, signs))) * (1 / radix)
            for place, value, sign in zip(places, old, signs, strict=True):
                self.builder.store((value + change * sign).value, place)

    def largest(self, components: int) -> None:
        """Raise the threshold to the largest modulus."""
        for item in self._each_item():
            point = [self._read(self._legs(item.offset, 1, pair))[0] for pair in range(components // 2)]
            self.builder.store(_squared_modulus(point).sqrt().maximum(self._load(self.level)).value, self.level)

    def shrink(self, radix: int, components: int) -> None:
        """The last butterfly of a transform, the soft threshold, and the first butterfly of the inverse."""
        scale = self._splat(0, 0)  # what a transform and its inverse need between them to be normalised
        cut = self._load(self.level) * scale
        zero = _Real(self.builder, self.vector(None))

        def transform(item: Item, _: list[_Real]) -> list[_Real]:
            pairs = [self._legs(item.offset, radix, pair) for pair in range(components // 2)]
            spectra = [_forward(self._read(legs), self._twiddles(item, radix - 1)) for legs in pairs]
            for legs, spectrum in zip(pairs, spectra, strict=True):
                self._write(legs, spectrum)
            return [_squared_modulus(point) for point in zip(*spectra, strict=True)]

        def root(_: Item, squares: list[_Real]) -> list[_Real]:
            return [square.sqrt() for square in squares]

        def weigh(_: Item, moduli: list[_Real]) -> list[_Real]:
            return [scale - share for share in _quotients(cut, moduli)]

        def invert(item: Item, factors: list[_Real]) -> list[_Real]:
            for pair in range(components // 2):
                legs = self._legs(item.offset, radix, pair)
                shrunk = [z.scaled(f.maximum(zero)) for z, f in zip(self._read(legs), factors, strict=True)]
                self._write(legs, _backward(shrunk, self._twiddles(item, radix - 1)))
            return []

        self._pipeline([transform, root, weigh, invert], radix)

    def _pipeline(self, stages: Sequence[Callable[[Item, list[_Real]], list[_Real]]], width: int) -> None:
        """Take each item through the stages, with every stage some items behind the one before.

        A processor looks ahead by about one item, and would otherwise wait for each root and each division.
        A ring holds the `width` vectors that a stage leaves for the next.
        """
        builder = self.builder
        count = self.builder.sub(self.step.last, self.step.first)
        ring = cgutils.alloca_once(builder, self.vector, size=len(stages) * _LAG * width)
        with cgutils.for_range(builder, builder.add(count, _index((len(stages) - 1) * _LAG))) as loop:
            for number, stage in enumerate(stages):
                index = builder.sub(loop.index, _index(number * _LAG))
                with builder.if_then(builder.icmp_unsigned("<", index, count), likely=True):
                    start = builder.mul(builder.urem(index, _index(len(stages) * _LAG)), _index(width))
                    places = [self._at(ring, start, j) for j in range(width)]
                    results = stage(self._item(builder.add(self.step.first, index)), list(map(self._load, places)))
                    for result, place in zip(results, places, strict=False):
                        builder.store(result.value, place)

    def _each_item(self) -> Iterator[Item]:
        """Yields once: what the caller writes meanwhile is the body of a loop over the step's items."""
        with cgutils.for_range(self.builder, self.step.last, start=self.step.first) as loop:
            yield self._item(loop.index)

    def _each_of_run(self, item: Item, radix: int) -> Iterator[list[list[Any]]]:
        with cgutils.for_range(self.builder, self.step.run) as loop:
            yield self._legs(self.builder.add(item.offset, self.builder.mul(loop.index, self.step.stride)), radix)

    def _item(self, index: Any) -> Item:
        fields = len(Item._fields)
        return Item(*self._integers(self._at(self.items, self.builder.mul(index, _index(fields))), fields))

    def _integers(self, row: Any, count: int) -> list[Any]:
        return [self.builder.sext(self.builder.load(self._at(row, j)), _index) for j in range(count)]

    def _at(self, address: Any, *offsets: Any) -> Any:
        for offset in offsets:
            address = self.builder.gep(address, [_index(offset) if isinstance(offset, int) else offset])
        return address

    def _load(self, address: Any) -> _Real:
        return _Real(self.builder, self.builder.load(address))

    def _splat(self, start: Any, number: int) -> _Real:
        scalar = self.builder.load(self._at(self.twiddles, start, number))
        first = self.builder.insert_element(self.vector(None), scalar, cgutils.int32_t(0))
        zeros = ir.VectorType(cgutils.int32_t, self.vector.count)(None)
        return _Real(self.builder, self.builder.shuffle_vector(first, first, zeros))

    def _twiddles(self, item: Item, count: int) -> list[_Complex]:
        return [
            _Complex(self._splat(item.twiddles, 2 * j), self._splat(item.twiddles, 2 * j + 1)) for j in range(count)
        ]

    def _gaps(self, count: int) -> Any:
        return self.builder.mul(self.step.gap, _index(count))

    def _legs(self, offset: Any, radix: int, pair: int = 0) -> list[list[Any]]:
        """The addresses of the real and the imaginary part of each leg."""
        parts = self.step.real, self.step.imaginary
        return [[self._at(self.x, part, offset, self._gaps(leg), pair) for part in parts] for leg in range(radix)]

    def _read(self, legs: list[list[Any]]) -> list[_Complex]:
        return [_Complex(*map(self._load, leg)) for leg in legs]

    def _write(self, legs: list[list[Any]], values: Sequence[_Complex]) -> None:
        for (real, imaginary), z in zip(legs, values, strict=True):
            self.builder.store(z.real.value, real)
            self.builder.store(z.imag.value, imaginary)


_KINDS: list[tuple[Any, ...]] = [
    *(("butterflies", radix, kind) for radix in RADICES for kind in ("plain", "forward", "backward")),
    *(("shrink", *sizes) for sizes in FUSED),
    *(("shrink", 1, count) for count in _COMPONENTS),
    *(("largest", count) for count in _COMPONENTS),
    ("multiply",),
    ("restore", 1),
    ("restore", 4),
]
OPERATIONS = {kind: number for number, kind in enumerate(_KINDS)}


def _function(module: Any, kind: tuple[Any, ...], arguments: Sequence[Any]) -> Any:
    signature = ir.FunctionType(ir.VoidType(), [each.type for each in arguments])
    function = ir.Function(module, signature, module.get_unique_name("_".join(map(str, kind))))
    function.linkage = "internal"
    function.attributes.add("noinline")  # Each loop then has all the registers to itself.
    writer = _Writer(function)
    getattr(writer, kind[0])(*kind[1:])
    writer.builder.ret_void()
    return function


@intrinsic
def _take_step(_: Any, *arrays: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, packed: Any) -> None:
        given = zip(arrays, cgutils.unpack_tuple(builder, packed[0]), strict=True)
        arguments = [context.make_array(kind)(context, builder, array).data for kind, array in given]
        done = builder.append_basic_block()
        switch = builder.switch(builder.load(arguments[0]), done)
        for key, number in OPERATIONS.items():
            case = builder.append_basic_block()
            switch.add_case(number, case)
            with builder.goto_block(case):
                builder.call(_function(builder.module, key, arguments), arguments)
                builder.branch(done)
        builder.position_at_end(done)

    return types.none(types.StarArgTuple(arrays)), write


@jit(_nrt=False)
def execute(
    program: Array,
    items: Array,
    twiddles: Array,
    x: Array,
    values: Array,
    level: Array,
    repeats: int,
    factor: float,
) -> None:
    """Run a program `repeats` times, and multiply each lane's threshold `level` by `factor` after each.

    `program` has a `Step` in each row, and `items` an `Item`. `twiddles` has real and imaginary parts in turn.
    The work space `x`, the measured `values` and `level` have the lanes last, and are aligned to a vector.
    """
    for _ in range(repeats):
        for row in range(len(program)):
            _take_step(program[row], items, twiddles, x, values, level)
        for lane in range(len(level)):
            level[lane] = max(level[lane] * factor, _TINY)
