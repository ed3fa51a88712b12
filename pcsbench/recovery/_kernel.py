"""The compiled loops of the solvers: an interpreter for the programs that `_transforms` writes.

Each value is a vector with one trace in every lane. So a butterfly is plain arithmetic with a scalar twiddle,
nothing is shuffled, and no trace can affect another. The steps are written out as LLVM vector code by the
Python functions below, which run only while numba compiles. They name no instruction set.

Arguments that the functions share:

x
    The work space, of shape (slots, lanes), aligned to a vector. Offsets count its slots.
program
    A row of `Step` fields for each step.
items
    A row for each butterfly of a step: its offset, and where its twiddles start.
twiddles
    Real and imaginary parts in turn, in the precision of x.
values
    The measured values, of shape (reads, lanes).
level
    The threshold of each lane.
"""

import cmath
import functools
import math
import operator
from collections.abc import Callable, Sequence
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
RADICES = (2, 3, 4, 5, 7, 8, 11, 13, 17)
FUSED = ((4, 2), (8, 2), (2, 4), (4, 4))  # the radices and component counts whose butterflies can threshold too
_COMPONENTS = (2, 4, 8, 16)


class Step(NamedTuple):
    """Apply `operation` to the items from `first` up to `last`.

    Leg j of an item has its real part at real + offset + j·gap, and its imaginary part likewise.
    """

    operation: Any
    first: Any
    last: Any
    real: Any = 0
    imaginary: Any = 0
    gap: Any = 0


@dataclass(frozen=True)
class _Real:
    """A vector in the code that is being written. Arithmetic on it writes instructions."""

    builder: Any
    value: Any

    def _with(self, instruction: str, other: "_Real | float") -> "_Real":
        value = other.value if isinstance(other, _Real) else self.value.type([other] * self.value.type.count)
        return _Real(self.builder, getattr(self.builder, instruction)(self.value, value, flags=["contract"]))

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

    def __mul__(self, other: "_Complex | complex") -> "_Complex":
        a, b, c, d = self.real, self.imag, other.real, other.imag
        return _Complex(a * c - b * d, a * d + b * c)

    def scaled(self, factor: _Real | float) -> "_Complex":
        return _Complex(self.real * factor, self.imag * factor)

    def swapped(self) -> "_Complex":
        """Swapping the parts before and after a transform makes it the inverse."""
        return _Complex(self.imag, self.real)

    def turned(self, k: int, n: int) -> "_Complex":
        """Times exp(-2πik/n), for k below n/2."""
        if k == 0:
            return self
        if 4 * k >= n:
            return _Complex(self.imag, -self.real).turned(4 * k - n, 4 * n)
        if 8 * k == n:
            return _Complex(self.real + self.imag, self.imag - self.real).scaled(math.sqrt(0.5))
        return self * cmath.exp(-2j * math.pi * k / n)


def _total(terms: Sequence[Any]) -> Any:
    return functools.reduce(operator.add, terms)


def _dft(x: Sequence[_Complex]) -> list[_Complex]:
    """X[k] = Σ_t exp(-2πikt/n)·x[t]."""
    n = len(x)
    if n % 2 == 0:
        even, odd = _dft(x[::2]), [each.turned(k, n) for k, each in enumerate(_dft(x[1::2]))]
        return [*map(operator.add, even, odd), *map(operator.sub, even, odd)]
    # The times t and n - t share a cosine and have opposite sines, and so do the frequencies k and n - k.
    half = range(1, n // 2 + 1)
    sums, differences = {t: x[t] + x[n - t] for t in half}, {t: x[t] - x[n - t] for t in half}
    spectrum = {0: _total([x[0], *sums.values()])}
    for k in half:
        cosines = _total([x[0], *(sums[t].scaled(math.cos(2 * math.pi * (k * t % n) / n)) for t in half)])
        sines = _total([differences[t].scaled(math.sin(2 * math.pi * (k * t % n) / n)) for t in half]).turned(1, 4)
        spectrum[k], spectrum[n - k] = cosines + sines, cosines - sines
    return [spectrum[k] for k in range(n)]


class _Item:
    """Writes the loads and stores of one item of a step."""

    def __init__(self, builder: Any, pointers: dict[str, Any], step: Step, index: Any) -> None:
        self.builder, self.pointers, self.step = builder, pointers, step
        self.scalar = pointers["twiddles"].type.pointee
        self.vector = pointers["x"].type.pointee
        row = builder.gep(pointers["items"], [builder.add(index, index)])
        self.offset, self.source = _integers(builder, row, 2)

    def at(self, name: str, *offsets: Any) -> Any:
        address = self.pointers[name]
        for offset in offsets:
            address = self.builder.gep(address, [cgutils.intp_t(offset) if isinstance(offset, int) else offset])
        return address

    def load(self, address: Any) -> _Real:
        return _Real(self.builder, self.builder.load(address))

    def splat(self, address: Any) -> _Real:
        first = self.builder.insert_element(self.vector(None), self.builder.load(address), cgutils.int32_t(0))
        zeros = ir.VectorType(cgutils.int32_t, self.vector.count)(None)
        return _Real(self.builder, self.builder.shuffle_vector(first, first, zeros))

    def twiddle(self, number: int) -> _Complex:
        return _Complex(*(self.splat(self.at("twiddles", self.source, 2 * number + part)) for part in (0, 1)))

    def _parts(self, leg: int, pair: int) -> list[Any]:
        along = self.builder.mul(self.step.gap, cgutils.intp_t(leg))
        return [self.at("x", part, self.offset, along, pair) for part in (self.step.real, self.step.imaginary)]

    def read(self, radix: int, *, twiddled: bool, pair: int = 0) -> list[_Complex]:
        legs = [_Complex(*map(self.load, self._parts(leg, pair))) for leg in range(radix)]
        return [legs[0], *(z * self.twiddle(j) for j, z in enumerate(legs[1:]))] if twiddled else legs

    def write(self, legs: Sequence[_Complex], pair: int = 0) -> None:
        for leg, z in enumerate(legs):
            for part, address in zip((z.real, z.imag), self._parts(leg, pair), strict=True):
                self.builder.store(part.value, address)


def _integers(builder: Any, row: Any, count: int) -> list[Any]:
    return [builder.sext(builder.load(cgutils.gep(builder, row, j)), cgutils.intp_t) for j in range(count)]


def _butterfly(item: _Item, radix: int, twiddled: bool) -> None:
    item.write(_dft(item.read(radix, twiddled=twiddled)))


def _multiply(item: _Item) -> None:
    item.write([item.read(1, twiddled=False)[0] * item.twiddle(0)])


def _restore(item: _Item) -> None:
    """Put a measured value back."""
    item.builder.store(item.load(item.at("values", item.source)).value, item.at("x", item.offset))


def _modulus(pairs: Sequence[_Complex]) -> _Real:
    return _total([z.real * z.real + z.imag * z.imag for z in pairs]).sqrt()


def _largest(item: _Item, components: int) -> None:
    """Raise the threshold to the modulus."""
    size = _modulus([item.read(1, twiddled=False, pair=pair)[0] for pair in range(components // 2)])
    item.builder.store(size.maximum(item.load(item.at("level"))).value, item.at("level"))


def _shrink(item: _Item, radix: int, components: int) -> None:
    """The last butterfly of a transform, the soft threshold, and the first butterfly of the inverse.

    The first twiddle of all is the 1/length that the transform and its inverse need between them.
    """
    level, scale = item.load(item.at("level")), item.splat(item.at("twiddles"))
    spectra = [_dft(item.read(radix, twiddled=True, pair=pair)) for pair in range(components // 2)]
    sizes = [_modulus(point).maximum(level) for point in zip(*spectra, strict=True)]
    factors = [(size - level) * scale / size for size in sizes]
    for pair, spectrum in enumerate(spectra):
        shrunk = [z.scaled(factor).swapped() for z, factor in zip(spectrum, factors, strict=True)]
        item.write([z.swapped() for z in _dft(shrunk)], pair)


_WRITERS: dict[tuple[Any, ...], Callable[..., None]] = {
    **{("butterfly", radix, twiddled): _butterfly for radix in RADICES for twiddled in (False, True)},
    **{("shrink", *sizes): _shrink for sizes in (*FUSED, *((1, count) for count in _COMPONENTS))},
    **{("largest", count): _largest for count in _COMPONENTS},
    ("multiply",): _multiply,
    ("restore",): _restore,
}
OPERATIONS = {key: number for number, key in enumerate(_WRITERS)}


@intrinsic
def _interpret(_: Any, *arguments: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, packed: Any) -> None:
        kinds, given = signature.args[0], cgutils.unpack_tuple(builder, packed[0])
        program, *others = (
            context.make_array(kind)(context, builder, each) for kind, each in zip(kinds, given, strict=True)
        )
        pointers = dict(zip(("items", "twiddles", "x", "values", "level"), (each.data for each in others), strict=True))
        lanes = 8 * VECTOR_BYTES // kinds[-1].dtype.bitwidth
        for name in ("x", "values", "level"):
            pointers[name] = builder.bitcast(
                pointers[name], ir.VectorType(pointers[name].type.pointee, lanes).as_pointer()
            )
        fields = len(Step._fields)
        with cgutils.for_range_slice(builder, cgutils.intp_t(0), program.nitems, cgutils.intp_t(fields)) as (row, _):
            step = Step(*_integers(builder, builder.gep(program.data, [row]), fields))
            done = builder.append_basic_block()
            switch = builder.switch(step.operation, done)
            for number, ((_, *options), writer) in enumerate(_WRITERS.items()):
                case = builder.append_basic_block()
                switch.add_case(number, case)
                builder.position_at_end(case)
                with cgutils.for_range(builder, step.last, start=step.first) as loop:
                    writer(_Item(builder, pointers, step, loop.index), *options)
                builder.branch(done)
            builder.position_at_end(done)

    return types.none(types.StarArgTuple(arguments)), write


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
    least: float,
) -> None:
    """Run a program `repeats` times, and multiply the thresholds by `factor` after each."""
    for _ in range(repeats):
        _interpret(program, items, twiddles, x, values, level)
        for lane in range(len(level)):
            level[lane] = max(level[lane] * factor, least)
