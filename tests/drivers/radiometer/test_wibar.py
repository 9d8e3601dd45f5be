import numpy as np
import pytest

from drivers.errors import InputError
from drivers.instruments.thickness_files import read_thickness
from drivers.instruments.wibar import Wibar
from tests.support.logs import saved
from tests.support.parts import public_file

FREQUENCY_HZ = np.linspace(7e9, 10e9, 461)


def emissivity(thickness_m, wibar, noise=0.005, seed=0):
    """Of a lossless slab of ice on water, from its Fresnel coefficients."""
    top, bottom = -0.28, -0.65
    round_trip = bottom * np.exp(2j * np.pi * FREQUENCY_HZ * thickness_m * wibar.delay_s_per_m)
    reflected = abs((top + round_trip) / (1 + top * round_trip)) ** 2
    return 1 - reflected + np.random.default_rng(seed).normal(0, noise, len(FREQUENCY_HZ))


def test_a_delay_gives_the_thickness():
    assert Wibar().thickness_of_delay(10e-9) == pytest.approx(0.845, abs=5e-4)
    assert Wibar(incidence_deg=60).thickness_of_delay(10e-9) == pytest.approx(0.9676, abs=5e-4)


@pytest.mark.parametrize("thickness_m", [0.1, 0.35, 0.6, 1.5, 3])
@pytest.mark.parametrize("wibar", [Wibar(), Wibar(incidence_deg=45)])
def test_a_spectrum_gives_the_thickness_to_2_mm(thickness_m, wibar):
    found = wibar.thickness_of_spectrum(FREQUENCY_HZ, emissivity(thickness_m, wibar, noise=0.02))
    assert found == pytest.approx(thickness_m, abs=0.002)


@pytest.mark.parametrize("level", [0.38, 0.95], ids=["open water", "wet snow"])
def test_a_spectrum_without_a_ripple_gives_none(level):
    spectra = level + np.linspace(0, 0.03, 461) + np.random.default_rng(1).normal(0, 0.01, (200, 461))
    assert {Wibar().thickness_of_spectrum(FREQUENCY_HZ, each) for each in spectra} == {None}


def test_ice_too_thin_for_the_band_gives_none():
    assert Wibar().thickness_of_spectrum(FREQUENCY_HZ, emissivity(0.04, Wibar())) is None


def thicknesses(folder, text):
    readings, notes = read_thickness(saved(folder, text))
    return [each.thickness_m and round(each.thickness_m, 3) for each in readings], "\n".join(notes)


def test_files_of_thicknesses_delays_and_spectra(tmp_path):
    assert thicknesses(tmp_path, "Date;Time;Ice thickness (cm)\n13.05.2014;10:00Z;84,5\n") == ([0.845], "")
    assert thicknesses(tmp_path, "time,delay_ns\n2014-05-13T10:00Z,10\n") == ([0.845], "")
    header = ",".join(f"{each / 1e9:.5f}GHz" for each in FREQUENCY_HZ)
    ice, water = (",".join(map(str, each)) for each in (emissivity(0.845, Wibar()), [0.38] * 461))
    assert thicknesses(tmp_path, f"time,{header}\n2014-05-13T10:00Z,{ice}\n2014-05-14T10:00Z,{water}\n") == (
        [0.845, None],
        "",
    )


def test_nonsense_is_unknown_and_costs_no_other_row(tmp_path):
    cells = ["0.512", "-999.000", "0.000", "45.000", "0.5x1", "0.515"]
    rows = [f"2014-05-13T1{hour}:00Z,{cell}\n" for hour, cell in enumerate(cells)]
    found, notes = thicknesses(tmp_path, "time,thickness_m\n" + "".join(rows) + "3T17:00Z,0.516\n")
    assert found == [0.512, None, None, None, None, 0.515]
    assert "line 6: '0.5x1'" in notes
    assert "line 8: skipped" in notes


def test_a_cut_last_row_is_no_thickness(tmp_path):
    text = "time,thickness_m\n" + "".join(f"2014-05-13T1{hour}:00Z,0.567\n" for hour in range(5))
    assert thicknesses(tmp_path, text[:-1])[0] == [0.567] * 5
    assert thicknesses(tmp_path, text[:-3])[0] == [0.567] * 4


def test_centimetres_under_a_bare_heading_are_refused(tmp_path):
    with pytest.raises(InputError, match="thickness_cm"):
        thicknesses(tmp_path, "time,thickness\n2014-05-13,45\n2014-05-14,46\n2014-05-15,48\n")


def test_a_buoys_winter():
    readings, notes = read_thickness(public_file("simb3_mosaic2019_3_DERIVED.csv"))
    known = [each.thickness_m for each in readings if each.thickness_m]
    assert (len(readings), len(known), known[0], max(known)) == (258, 246, 0.856, 1.881)
    assert ["UTC was assumed" in note for note in notes] == [True]
