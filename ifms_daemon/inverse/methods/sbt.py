"""Strip beam theory backwards: each gauge reads the uniform pressure that would strain it so.

Every rib's strip (or bay, for vertical gauges) takes its gauge's pressure. A strip without a gauge takes a
straight line between its gauged neighbours, or beyond the last of them that one's pressure.
"""

import numpy as np

from drivers.arrays import Floats
from ifms_daemon.inverse.linear import FigureRows, LinearOperator
from ifms_daemon.inverse.operator import LOCAL_HEIGHT_M
from ifms_daemon.inverse.reach import Reach
from ifms_daemon.mechanics.beam import sbt_strain_per_pa, supports
from ifms_daemon.mechanics.plate import Plate


def sbt(plate: Plate, gauges: tuple[int, ...], reach: Reach) -> LinearOperator:
    """Build the operator, from gauges that are all horizontal or all vertical."""
    edges = np.array(supports(plate))
    if plate.gauges[gauges[0]].kind == "horizontal":
        edges = np.array([0, *(edges[1:-2] + edges[2:-1]) / 2, plate.height])
    middles = (edges[:-1] + edges[1:]) / 2
    heights = np.diff(edges)

    def strip_of(x: Floats) -> np.ndarray:
        return np.searchsorted(edges[1:-1], x)

    gauged, strip = np.unique(strip_of(np.array([plate.gauges[g].x for g in gauges])), return_inverse=True)
    members = strip == np.arange(len(gauged))[:, None]
    read = members / members.sum(axis=1, keepdims=True) / sbt_strain_per_pa(plate)[list(gauges)]
    strips = np.array([np.interp(np.arange(len(middles)), gauged, each) for each in read.T]).T

    starts = np.unique(np.clip([edges, edges - LOCAL_HEIGHT_M], 0, plate.height - LOCAL_HEIGHT_M))[:, None]
    overlap = np.maximum(np.minimum(edges[1:], starts + LOCAL_HEIGHT_M) - np.maximum(edges[:-1], starts), 0)
    rows = FigureRows(points=read, windows=overlap @ strips / LOCAL_HEIGHT_M, line_load=heights @ strips)
    moment = (heights * middles) @ strips
    return LinearOperator(gauges, None, plate.height, rows, moment, lambda x: strips[strip_of(x)], reach)
