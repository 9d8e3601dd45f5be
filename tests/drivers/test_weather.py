import numpy as np
import pytest

from drivers.errors import InputError
from drivers.instruments.weather import read_ndbc, sustained_wind
from drivers.times import format_time
from tests.support.logs import saved
from tests.support.parts import public_file

REAL_TIME = """#YY  MM DD hh mm WDIR WSPD GST  WVHT MWD   PRES  ATMP
#yr  mo dy hr mn degT m/s  m/s     m degT   hPa  degC
2024 01 02 04 10  99   MM   MM   1.5  MM  999.0  -9.9
2024 01 02 03 50 270 17.0 21.0    MM  MM 1001.5    MM
2024 01 02 03 40 270 1
"""


def test_a_real_time_file_is_newest_first_and_may_be_cut(tmp_path):
    weather = read_ndbc(saved(tmp_path, REAL_TIME))
    assert list(map(format_time, weather.time_us)) == ["2024-01-02T03:50:00.000Z", "2024-01-02T04:10:00.000Z"]
    np.testing.assert_array_equal(weather.columns["wind_m_s"], [17, np.nan])
    assert weather.columns["wind_direction_deg"].tolist() == [270, 99]
    assert weather.columns["pressure_hpa"].tolist() == [1001.5, 999]
    assert "line 5: skipped" in weather.notes[0]


def test_the_oldest_layout_has_two_digit_years_and_nines(tmp_path):
    text = "YY MM DD hh WD WSPD GST WVHT BAR\n98 12 31 23 999 99.0 4.5 99.00 9999.0\n"
    weather = read_ndbc(saved(tmp_path, text))
    known = {name: values[0] for name, values in weather.columns.items() if not np.isnan(values[0])}
    assert (format_time(weather.time_us[0]), known) == ("1998-12-31T23:00:00.000Z", {"gust_m_s": 4.5})


@pytest.mark.parametrize(
    ("year", "rows", "first", "wind_m_s"), [(2004, 299, "04-23T00:00", 1.5), (2014, 298, "05-16T21:50", 6)]
)
def test_a_buoys_own_files(year, rows, first, wind_m_s):
    weather = read_ndbc(public_file(f"ndbc_45004h{year}.txt"))
    assert (len(weather.time_us), format_time(weather.time_us[0])[5:16], weather.notes) == (rows, first, [])
    assert weather.columns["wind_m_s"][0] == wind_m_s
    assert np.nanmax(weather.columns["wave_height_m"]) < 5


def test_an_error_page_is_refused(tmp_path):
    with pytest.raises(InputError, match="no NDBC header"):
        read_ndbc(saved(tmp_path, "<html>404</html>"))


def test_sustained_wind_by_height_and_duration():
    assert sustained_wind(10.0, 5, exponent=1 / 7) == pytest.approx(11.041, abs=1e-3)
    assert sustained_wind(10.0, 10, averaging_s=600) == pytest.approx(11.082, abs=1e-3)
