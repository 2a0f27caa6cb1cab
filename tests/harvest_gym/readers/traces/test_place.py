"""What the sun's path is worked out from: the place, the clock and the date."""

import pytest

from tests.sunny_files import hourly


@pytest.mark.parametrize(
    "legend",
    [
        "Latitude: 33.5 South, Longitude: 70.25 West",
        "Lat 33°30'S Lon 70°15'00\"W",
        "Latitude: \u221233.5 Longitude: \u221270.25",
        "Latitude (deg S): 33.5 Longitude (deg W): 70.25",
        "lat=-33.5 S lon=-70.25 W",
    ],
)
def test_south_and_west_are_negative(read, legend):
    assert read(hourly(f"# {legend}\ntime,GHI", "{},{}".format))[0].place[:2] == (-33.5, -70.25)


def test_a_single_day_has_an_open_date_where_the_sun_depends_on_it(read):
    text = hourly("time,GHI", "12/06/2024 {:%H:%M},{}".format, 24)
    assert read(text)[1].doubts == {}
    assert "took dmy" in read(text, latitude=45, longitude=8)[1].doubts["date_order"]
    assert read(text, latitude=45, longitude=8, date_order="mdy")[1].doubts == {}


def test_an_offset_that_fits_the_light_worse_than_the_files_own_is_doubted(read):
    text = hourly("time,GHI", "{}Z,{}".format)
    assert "its clock is UTC+0" in read(text, latitude=50, longitude=2, utc_offset=1)[1].doubts["utc_offset"]
    assert read(text, latitude=50, longitude=15, utc_offset=1)[1].doubts == {}
