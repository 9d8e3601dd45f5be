"""A warning about one setting, and a guess at the slip behind a value that is out of its usual range."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

# Each unit that people give instead, with the factor that converts it.
Units = Mapping[str, float]

LENGTH: Units = {"millimetres": 1e-3, "inches": 0.0254, "centimetres": 0.01, "feet": 0.3048}
PRESSURE: Units = {"kPa": 1e-3, "psi": 6.895e-3, "Pa": 1e-6, "bar": 0.1}
DURATION: Units = {"milliseconds": 1e-3, "hours": 3600, "minutes": 60}
MICROSTRAIN: Units = {"plain strain": 1e6}
_DECIMAL_SHIFTS = (0.1, 10, 0.01, 100, 1e-3, 1e3)


@dataclass(frozen=True, slots=True)
class SettingsWarning:
    key: str
    message: str  # the cause, then the fix
    spoils_data: bool = False  # it is no matter of doubt, so `ifms check` fails

    def __str__(self) -> str:
        return f"{self.key}: {self.message}"


@dataclass(frozen=True, slots=True)
class UsualRange:
    low: float
    high: float
    units: Units = field(default_factory=dict)
    typical: float | None = None  # the guess that comes nearest to it is the likeliest

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high

    def warnings(self, key: str, value: float | None) -> Iterator[SettingsWarning]:
        if value is not None and not self.holds(value):
            cause = f"{value:g} is outside the usual {self.low:g} to {self.high:g}."
            yield SettingsWarning(key, f"{cause} {self.likely_slip(value)}")

    def likely_slip(self, value: float) -> str:
        """Ask about the units, and the shift of the decimal point, that would bring the value into range."""
        guesses = [(f"is it in {unit}", value * factor) for unit, factor in self.units.items()]
        guesses = [guess for guess in guesses if self.holds(guess[1])]
        shifted = next((value * shift for shift in _DECIMAL_SHIFTS if self.holds(value * shift)), None)
        if shifted is not None and all(f"{shifted:.3g}" != f"{meant:.3g}" for _, meant in guesses):
            guesses.append(("has the decimal point slipped", shifted))
        if typical := self.typical:
            guesses.sort(key=lambda guess: max(guess[1] / typical, typical / (guess[1] or 1e-300)))
        if not guesses:
            return "Check the value and its unit."
        question = ", or ".join(f"{slip} (write {meant:.4g})" for slip, meant in guesses[:2])
        return f"{question[0].upper()}{question[1:]}?"
