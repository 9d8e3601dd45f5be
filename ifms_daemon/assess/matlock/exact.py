"""The exact motion, piece by piece from one event to the next: breakage, loss of contact, new contact."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from drivers.arrays import Floats, Ints
from ifms_daemon.assess.matlock.model import Matlock
from ifms_daemon.assess.matlock.swing import Swing

State = tuple[float, float]  # position and velocity

# Contact ends a hair later than it begins, so that a graze can't switch back and forth in no time.
_HAIR = 1e-11


@dataclass(frozen=True, slots=True)
class Piece:
    duration: float
    position: Swing
    tip: float  # where the leading tooth's tip would be, unbent, at the piece's start
    in_contact: bool


@dataclass(frozen=True, slots=True)
class Tooth:
    """The motion from one breakage to the next."""

    pieces: tuple[Piece, ...]
    end: State

    @property
    def duration(self) -> float:
        return sum(piece.duration for piece in self.pieces)


def teeth(model: Matlock, start: State) -> Iterator[Tooth]:
    """Tooth after tooth without end, from the state at a breakage."""
    while True:
        tooth = _until_breakage(model, start)
        start = tooth.end
        yield tooth


def _until_breakage(model: Matlock, start: State) -> Tooth:
    x, velocity = start
    breaks_at = 1 / model.stiffness
    bend = breaks_at - model.pitch
    in_contact = bend > -_HAIR / 2
    pieces = []
    while bend < breaks_at:
        k = model.stiffness if in_contact else 0.0
        tip = x + bend
        share = k / (1 + k)
        lag = 2 * model.damping * model.speed / (1 + k)
        rate = complex(-model.damping, math.sqrt(1 + k - model.damping**2))
        position = Swing.starting(x, velocity, share * (tip - lag), share * model.speed, rate)
        bending = Swing(tip - position.offset, model.speed - position.slope, -position.amplitude, rate)
        duration, bend = bending.leaves(-_HAIR, breaks_at) if in_contact else bending.leaves(-math.inf, _HAIR)
        pieces.append(Piece(duration, position, tip, in_contact))
        x, velocity = position.at(duration), position.velocity(duration)
        in_contact = not in_contact
    return Tooth(tuple(pieces), (x, velocity))


@dataclass(frozen=True)
class Motion:
    """Some teeth in a row, with time 0 at the breakage before the first."""

    model: Matlock
    teeth: Sequence[Tooth]

    @cached_property
    def breakage_times(self) -> Floats:
        return np.cumsum([tooth.duration for tooth in self.teeth])

    @property
    def duration(self) -> float:
        return float(self.breakage_times[-1])

    @property
    def share_out_of_contact(self) -> float:
        return sum(piece.duration for piece in self._pieces if not piece.in_contact) / self.duration

    @cached_property
    def x_range(self) -> tuple[float, float]:
        turning = [p.position.at(t) for p in self._pieces for t in (0, *p.position.turns(p.duration))]
        return min(turning), max(turning)

    def position(self, times: Floats) -> Floats:
        (offset, slope, amplitude, rate, _), t = self._at(times)
        position: Floats = (offset + slope * t + amplitude * np.exp(rate * t)).real
        return position

    def velocity(self, times: Floats) -> Floats:
        (_, slope, amplitude, rate, _), t = self._at(times)
        velocity: Floats = (slope + amplitude * rate * np.exp(rate * t)).real
        return velocity

    def force(self, times: Floats) -> Floats:
        (*_, tip), t = self._at(times)
        bend = tip.real + self.model.speed * t - self.position(times)
        force: Floats = np.clip(self.model.stiffness * bend, 0, 1)
        return force

    @cached_property
    def _pieces(self) -> list[Piece]:
        return [piece for tooth in self.teeth for piece in tooth.pieces]

    @cached_property
    def _table(self) -> tuple[Floats, NDArray[np.complex128]]:
        starts = np.cumsum([0.0] + [piece.duration for piece in self._pieces[:-1]])
        swings = [(piece.position, piece.tip) for piece in self._pieces]
        return starts, np.array([(s.offset, s.slope, s.amplitude, s.rate, tip) for s, tip in swings]).T

    def _at(self, times: Floats) -> tuple[NDArray[np.complex128], Floats]:
        """The constants of the piece that each time falls in, and the time since that piece began."""
        starts, constants = self._table
        index: Ints = np.maximum(np.searchsorted(starts, times) - 1, 0)
        return constants[:, index], times - starts[index]
