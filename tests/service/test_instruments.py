import asyncio

import pytest

from drivers.errors import InputError
from drivers.times import HOUR_US, parse_time
from ifms_daemon.pipeline.inputs.ice import thickness_at
from ifms_daemon.service.acquisition import instruments
from ifms_daemon.store.store import Store
from tests.support.stations import station

NOON_US = parse_time("2014-05-13T12:00Z")
WEATHER = (
    "#YY MM DD hh mm WDIR WSPD\n2014 05 13 13 00 270 MM\n2014 05 13 12 00 270 17.0\n2199 01 01 00 00 0 40\n"
)


def test_instruments_reach_the_store_and_a_missing_file_stops_no_other(tmp_path, monkeypatch):
    monkeypatch.setattr(instruments, "POLL_S", 0.01)
    files = {name: {"file": f"{name}.txt"} for name in ("radiometer", "awac", "drilled", "weather")}
    settings, winds = station(tmp_path, ice={"thickness_m": None}, **files), []
    (tmp_path / "radiometer.txt").write_text("time,delay_ns\n2014-05-13T12:00Z,10\n2014-05-13T13:00Z,-999\n")
    (tmp_path / "drilled.txt").write_text("date,thickness_cm\n01/02/2014,50\n")
    (tmp_path / "weather.txt").write_text(WEATHER)

    async def until(condition):
        async with asyncio.timeout(60):
            while not condition():  # noqa: ASYNC110
                await asyncio.sleep(0.01)

    async def follow(store):
        following = instruments.Instruments(settings, store, lambda *wind: winds.append(wind))
        task = asyncio.create_task(following.run())
        await until(lambda: winds and len(following.troubles) == 2 and store.thickness.last("radiometer"))
        assert "drilled.date_order" in following.troubles["drilled"]
        (tmp_path / "awac.txt").write_text("time,thickness_m\n2014-05-13T20:00Z,0.7\n")
        await until(lambda: store.thickness.last("awac") and "awac" not in following.troubles)
        task.cancel()
        await asyncio.wait([task])

    with Store.for_writing(settings.station.data_dir) as store:
        asyncio.run(follow(store))
        readings, weather = store.thickness.read(), store.weather.read()
    found = [thickness_at(settings.ice, readings, NOON_US + hours * HOUR_US) for hours in (0, 1, 8, 11)]
    assert found == [pytest.approx(0.845, abs=1e-3), None, 0.7, None]
    assert winds == [(pytest.approx(19.67, abs=0.01), NOON_US)]
    assert [values["wind_m_s"] for _, values in weather] == [17, None]


@pytest.mark.parametrize(
    ("radiometer", "message"),
    [({}, "needs either a file or a port"), ({"file": "a.csv", "timezone": "Mars"}, "is not a time zone")],
)
def test_bad_settings_are_refused(radiometer, message):
    with pytest.raises(InputError, match=message):
        station(radiometer=radiometer)
