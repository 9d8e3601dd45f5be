import numpy as np
import pytest

from drivers.scans import ScanBlock, Status
from drivers.times import SECOND_US
from ifms_daemon.cli.emulate import SCENARIO_NAMES
from ifms_daemon.mechanics.strip import strip_influence
from ifms_daemon.pipeline.inputs.conditions import Conditions
from ifms_daemon.pipeline.inputs.strain import Strains
from ifms_daemon.simulate.faults import GaugeFault
from ifms_daemon.simulate.rig import Rig
from ifms_daemon.simulate.scenarios import SCENARIOS
from ifms_daemon.store.plate_models import ensure_influence
from tests.support.stations import station

SETTINGS = station()
H3 = 2
HOUR_US = 3600 * SECOND_US


def microstrain(rig, end_us=600 * SECOND_US, **options):
    return Strains(rig.settings, Conditions()).of(rig.scans(0, end_us, **options))[0] * 1e6


def test_the_command_offers_every_scenario():
    assert tuple(SCENARIOS) == SCENARIO_NAMES


@pytest.mark.parametrize(
    ("scenario", "lowest", "highest"),
    [
        ("no-load", 0, 0),
        ("thermal", 0.4, 0.45),
        ("storm", 3.49, 3.5),
        ("matlock", 2.45, 2.5),
        ("pulses", 2, 3.5),
    ],
)
def test_each_scenario_reaches_its_pressure(scenario, lowest, highest):
    truth = Rig(SETTINGS, scenario).truth(np.arange(0, HOUR_US // 2, 100_000))
    assert lowest <= truth.peak.max() / 1e6 <= highest + 1e-9
    assert truth.pressure.min() >= 0
    assert (truth.local_peak <= truth.peak + 1e-3).all()


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_scans_depend_on_the_seed_and_not_on_how_they_are_cut(scenario):
    def scans(seed, *ends_s):
        rig = Rig(SETTINGS, scenario, seed=seed)
        return ScanBlock.join(
            [rig.scans(a * SECOND_US, b * SECOND_US, channel_delay_s=0.04) for a, b in ends_s]
        ).values

    assert (scans(1, (0, 20)) == scans(1, (0, 1), (1, 20))).all()
    assert (scans(1, (0, 20)) != scans(2, (0, 20))).mean() > 0.9


def test_r0_takes_out_the_temperature_and_leaves_the_stated_noise():
    rig = Rig(SETTINGS, "no-load")
    strain, reference = Strains(SETTINGS, Conditions()).of(rig.scans(0, 6 * HOUR_US))
    assert np.ptp(reference) > 30e-6
    assert strain.std(axis=1) == pytest.approx(1e-6, rel=0.1)


@pytest.mark.parametrize("base", ["ifms.toml", "small.toml"])
def test_strain_is_the_solid_models_answer_to_the_true_pressure_on_any_plate(base):
    settings = station(base=base)
    influence = ensure_influence(settings.geometry)
    rig = Rig(settings, "storm", influence=influence, temperature_swing_c=0, patchiness=0)
    block = rig.scans(0, 60 * SECOND_US).with_channels(
        tuple(gauge.name for gauge in settings.geometry.gauges)
    )
    strain = np.array(
        [
            (row - rig.zeros[name]) * settings.gauges[name].strain_per_unit
            for name, row in zip(block.channels, block.values, strict=True)
        ]
    )
    assert strain.max() > 100e-6
    assert strain == pytest.approx(influence.strain_under(rig.truth(block.time_us).pressure), abs=5e-6)


def test_a_later_channel_sees_a_later_load():
    rig = Rig(SETTINGS, "pulses", temperature_swing_c=0, patchiness=0)
    later = strip_influence(SETTINGS.geometry).strain_under(
        rig.truth(np.arange(600) * SECOND_US + 120_000).pressure
    )
    assert microstrain(rig, channel_delay_s=0.04)[H3] == pytest.approx(later[H3] * 1e6, abs=5)
    assert microstrain(rig)[H3] != pytest.approx(later[H3] * 1e6, abs=5)


@pytest.mark.parametrize(
    ("kind", "holds"),
    [
        ("step", lambda error: error[100:200] == pytest.approx(100, abs=0.1)),
        ("drifting", lambda error: error[-1] == pytest.approx(60 * 100 / 3600, abs=0.1)),
        ("spiking", lambda error: 1 <= np.count_nonzero(np.abs(error) > 799) <= 12),
        ("loose", lambda error: error.min() >= 0 and 50 < error.max() < 61),
        ("moisture", lambda error: error[199] < -39 and -20 < error[230] < -10 and error[-1] > -0.1),
        ("gain", lambda error: error[100:200].min() > 1),
        ("open", lambda error: np.isnan(error).sum() == 100),
    ],
)
def test_a_fault_shows_on_its_gauge_alone_from_its_start(kind, holds):
    error = microstrain(Rig(SETTINGS, faults=[GaugeFault(kind, "H3", 100, 200)])) - microstrain(Rig(SETTINGS))
    assert holds(error[H3])
    assert not error[H3, :100].any()
    assert not np.delete(error, H3, axis=0).any()


def test_a_stuck_gauge_repeats_itself_and_an_open_one_is_over_range():
    block = Rig(SETTINGS, faults=[GaugeFault("stuck", "H1", 5), GaugeFault("open", "R0")]).scans(
        0, 30 * SECOND_US
    )
    assert len(set(block.values[1, 5:])) == 1
    assert (block.status[0] == Status.OVER_RANGE).all()


def test_the_ice_is_patchy_unless_the_settings_say_that_it_is_even():
    def over_even(settings):
        rig = Rig(settings, temperature_swing_c=0)
        time_us = np.arange(2400) * SECOND_US
        even = strip_influence(settings.geometry).strain_under(rig.truth(time_us).pressure)[H3] * 1e6
        return microstrain(rig, 2400 * SECOND_US)[H3, even > 150] / even[even > 150]

    patchy = over_even(station())
    assert patchy.mean() == pytest.approx(1, abs=0.03)
    assert 0.08 < patchy.std() < 0.18
    assert over_even(station(ice={"patchiness": 0})).std() < 0.01


def test_readings_move_in_the_loggers_steps():
    steps = Rig(SETTINGS, step_ohm=0.015).scans(0, 60 * SECOND_US).values / 0.015
    assert steps == pytest.approx(steps.round(), abs=1e-3)
    assert np.ptp(steps[3]) > 10
