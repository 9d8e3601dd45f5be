"""The forward model's result: how each gauge answers a load at each height."""

from dataclasses import dataclass

from drivers.arrays import Floats


@dataclass(frozen=True, slots=True, eq=False)
class Influence:
    """`strain[g, i]` is gauge g's strain per N/m of line load at `x[i]`, uniform across the width.

    Rows follow `Plate.gauges`. `x` holds the middles of equal cells, about 1 cm high, that tile the plate.
    """

    x: Floats
    strain: Floats
