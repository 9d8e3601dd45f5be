"""Scans made from the reference solid model's influence lines, and records made from scans."""

from dataclasses import replace
from functools import cache

import numpy as np

from drivers.scans import ScanBlock, Status
from drivers.times import SECOND_US, parse_time
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.pipeline import Pipeline
from tests.support.parts import DATA
from tests.support.plates import model_of
from tests.support.stations import station

START_US = parse_time("2014-05-01T10:00:00Z")
STORM_GAUGES = ("R0", "H1", "H3", "H5", "H7")


@cache
def reference_influence():
    table = np.loadtxt(DATA / "influence-ifms.csv", delimiter=",", skiprows=1)
    return replace(model_of("ifms"), strain=np.ascontiguousarray(table[:, 1:].T) * 1e-11)


def band_load(mpa, top=0.45, bottom=0.95):
    """Pressure as (cells, scans): even on a band, and `mpa` high in each scan."""
    return np.outer(reference_influence().cover(top, bottom), mpa) * 1e6


def scans_under(pressure, *, rate_hz=1, gauges=None, start_us=START_US, seed=0, temperature=0.0):
    """What the logger would read, with noise. `temperature` is in microstrain on every gauge."""
    settings, random = station(), np.random.default_rng(seed)
    count = pressure.shape[1]
    strain = np.vstack((np.zeros(count), reference_influence().strain_under(pressure)))
    strain += (temperature + random.normal(0, 0.7, strain.shape)) * 1e-6
    ohms = np.round([[gauge.zero] for gauge in settings.gauges.values()] + strain / 0.0014, 5)
    time_us = start_us + np.arange(count) * round(SECOND_US / rate_hz) + random.integers(0, 13_000, count)
    block = ScanBlock.of(tuple(settings.gauges), time_us, ohms)
    return block.with_channels(gauges) if gauges else block


def add_microstrain(block, gauge, scans, microstrain):
    block.values[block.channels.index(gauge), scans] += np.asarray(microstrain) * 1e-6 / 0.0014


def spoil(block, gauge, scans, status=Status.OVER_RANGE):
    row = block.channels.index(gauge)
    block.values[row, scans], block.status[row, scans] = np.nan, status


def windows_of(blocks, settings=None, conditions=None, **options):
    """Of one block or several. A window that came out twice counts as it did the last time."""
    influence = options.pop("influence", reference_influence())
    pipeline = Pipeline(settings or station(), conditions or Conditions(), influence, **options)
    outputs = [pipeline.push(block) for block in ([blocks] if isinstance(blocks, ScanBlock) else blocks)]
    outputs.append(pipeline.flush())
    return list({each.time_us: each for output in outputs for each in output.records.windows()}.values())
