from itertools import pairwise

import pytest

from drivers.times import SECOND_US
from ifms_daemon.document.plots import (
    as_dates,
    legend_outside,
    new_figure,
    plot_style,
    series_style,
    time_axis,
)
from tests.support.records import START_US


@pytest.mark.parametrize("seconds", [45, 1300, 3 * 86400, 170 * 86400])
def test_a_narrow_plot_has_readable_times_and_its_legend_off_the_data(seconds):
    with plot_style():
        figure = new_figure(9, 3)
        axes = figure.subplots(1, 2)[0]
        axes.plot(as_dates([START_US, START_US + seconds * SECOND_US]), [0, 1], "o", label="events")
        time_axis(axes)
        legend = legend_outside(axes).get_window_extent
        figure.draw_without_rendering()
        labels = [label.get_window_extent() for label in axes.get_xticklabels()]
        assert len(labels) >= 2 and not any(left.overlaps(right) for left, right in pairwise(labels))
        assert not any(legend().overlaps(part.get_window_extent()) for part in (axes, axes.xaxis.label))


def test_thirty_two_lines_differ():
    assert len({str(series_style(index)) for index in range(32)}) == 32
