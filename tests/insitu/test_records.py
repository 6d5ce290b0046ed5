import datetime
import io

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from swathlens import SwathLensError
from swathlens.insitu.records import TableOptions, read_records

HEADER = "time,lat,lon,sst"
TIMES = np.array(["2020-03-01T06:30", "2020-03-13T18:05"], "M8[ns]")
ROWS = ["2020-03-01T06:30:00Z,-12.5,-170.25,28.4", "2020-03-13T18:05:00Z,45.0,20.5,-1.5"]
CLEAN = "\n".join([HEADER, *ROWS])


def read(table, quantity="sst", target="degC", **options):
    return read_records(
        "buoys.csv",
        table.encode() if isinstance(table, str) else table,
        quantity,
        target,
        TableOptions(**options),
    )


def assert_clean(records):
    assert records.unusable == {}
    assert_array_equal(records.table["time"], TIMES)
    assert_allclose(
        [records.table[name] for name in ("lat", "lon", "value")],
        [[-12.5, 45], [-170.25, 20.5], [28.4, -1.5]],
        atol=1e-6,
    )


def with_times(first, second, title="time"):
    return f"{title},lat,lon,sst\n{first},-12.5,-170.25,28.4\n{second},45.0,20.5,-1.5"


def workbook():
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me"])
    sheet = book.create_sheet()
    for row in (["Buoys"], [], [None, "Date", "Time", "Lat", "Lon", "SST"]):
        sheet.append(row)
    sheet.append([None, datetime.date(2020, 3, 1), datetime.time(6, 30), -12.5, -170.25, 28.4])
    sheet.append([None, datetime.date(2020, 3, 13), datetime.time(18, 5), 45, "20.5", -1.5])
    book.save(saved)
    return saved.getvalue()


CHINESE = CLEAN.replace(HEADER, "观测时间,纬度,经度,海表温度（℃）")
SAVED_AS = {
    "clean": CLEAN,
    "bom and crlf": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CHINESE.encode("utf-16-le"),
    "gbk": CHINESE.encode("gbk"),
    "cp1252": CLEAN.replace("sst", "SST (°C)").encode("cp1252"),
    "semicolons": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": CLEAN.replace("28.4", '"28,4"'),
    "title and blanks": f"Cruise 7, leg 2\n# made by hand\n\n{HEADER}\n,,,\n{ROWS[0]}\n\n{HEADER}\n{ROWS[1]}\n,,,\n",
    "erddap": "station,time,latitude,longitude,depth,sea_surface_temperature\n,UTC,degrees_north,degrees_east,m,K\n"
    "a,2020-03-01T06:30:00Z,-12.5,189.75,1,301.55\nb,2020-03-13T18:05:00Z,45,20.5,1,271.65",
    "dashes for units": CLEAN.replace(HEADER, f"{HEADER}\n,-,-,-"),
    "kelvin in the name": CLEAN.replace("sst", "SST_K").replace("28.4", "301.55").replace("-1.5", "271.65"),
    "capitals": CLEAN.replace(HEADER, " Date Time , LATITUDE , Long , Temp "),
    "only number left": CLEAN.replace("sst", "T1"),
    "hemispheres": CLEAN.replace("-12.5,-170.25", "12°30'S,170.25W").replace("-1.5", "−1.5"),
    "spaces and parts": "#YY MM DD hh mm LAT LON WSPD WTMP\n#yr mo dy hr mn deg deg m/s degC\n"
    "2020 03 01 06 30 -12.5 -170.25 5 28.4\n2020 03 13 18 05 45 20.5 6 -1.5",
    "xlsx": workbook(),
    "offsets": with_times("2020-03-01 14:30+08:00", "2020-03-13T13:05:00-0500"),
    "slashes": with_times("2020/3/1 6:30", "2020/3/13 18:05"),
    "day first": with_times("01/03/2020 06:30", "13/03/2020 18:05"),
    "month first": with_times("3/1/20 6:30 AM", "3/13/20 6:05 PM"),
    "month names": with_times("1-Mar-2020 06:30", '"Fri, March 13, 2020 18:05 GMT"'),
    "chinese dates": with_times("2020年3月1日 14时30分", "2020年3月14日 上午2:05", "时间(北京时间)"),
    "packed": with_times("202003010630", "20200313T180500Z"),
    "unix": with_times("1583044200", "1584122700000"),
    "spreadsheet days": with_times("43891.2708333333", "43903.7534722222"),
    "since": with_times("390", "18365", "time (minutes since 2020-03-01 00:00)"),
    "date and hhmm": with_times("20200301,630", "20200313,1805", "date,time"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_tables_as_people_save_them(form):
    assert_clean(read(SAVED_AS[form]))


@pytest.mark.parametrize(
    ("table", "cause", "answer"),
    [
        (
            with_times("01/03/2020 06:30", "01/03/2020 06:30"),
            "day and month are ambiguous in '01/03/2020 06:30' on line 2",
            None,
        ),
        (with_times("13/03/2020 06:30", "03/13/2020 06:30"), "mix day-first", None),
        (
            CLEAN.replace("28.4", "301.55").replace("-1.5", "271.65"),
            r"looks like kelvin \('301.55' on line 2\)",
            {"units": "K"},
        ),
        (CLEAN.replace("sst", "sst (K)"), "looks like °C", {"units": "degC"}),
        (CLEAN.replace("sst", "sst (m/s)"), "cannot be converted", {"units": "C"}),
        (CLEAN.replace("sst", "wind_speed"), "recognisably the value", {"columns": {"value": "wind_speed"}}),
        (
            CLEAN.replace("lat,lon", "y,x"),
            "Choose the lat column.*'time', 'y', 'x', 'sst'",
            {"columns": {"lat": "y", "lon": "X"}},
        ),
        (
            CLEAN.replace("sst", "a,b").replace("28.4", "1,28.4").replace("-1.5", "2,-1.5"),
            "'a' and 'b' could each be",
            {"columns": {"value": "b"}},
        ),
        (with_times("2020-03-01 14:30", "2020-03-14 02:05", "time (local)"), "local time", {"utc_offset": "+08:00"}),
        (with_times("2020-03-01 14:30 CST", "2020-03-14 02:05 CST"), "time zone", None),
        (with_times("2020-03-01", "2020-03-13"), "no time of day", None),
        (CLEAN.replace("28.4", '"28.4'), "quote on line 2", None),
        ("\n".join(ROWS), "no header row", None),
        (HEADER, "no records", None),
        ("", "empty", None),
        (b"PK\x03\x04broken", "not a readable xlsx", None),
        (b"\xd0\xcf\x11\xe0", "old .xls", None),
    ],
)
def test_doubt_is_named_and_can_be_settled(table, cause, answer):
    with pytest.raises(SwathLensError, match=f"buoys.csv: .*{cause}"):
        read(table)
    if answer:
        assert_clean(read(table, **answer))


@pytest.mark.parametrize(("order", "date"), [("day-first", "2020-03-01"), ("month-first", "2020-01-03")])
def test_a_given_date_order(order, date):
    assert read(with_times("01/03/2020 06:30", "x"), date_order=order).table["time"] == np.datetime64(f"{date}T06:30")


def test_unusable_records_are_counted_by_reason():
    bad = [
        "soon,0,0,1",
        "2020-02-30 00:00,0,0,1",
        "T,,0,1",
        "T,-999,0,1",
        "T,0,0,NaN",
        "T,0,0,-999",
        "T,0,0,",
        "T,0,0,warm",
        "T,0,0,99.0",
        "T,0,0,1,5",
    ]
    records = read("\n".join([CLEAN, *(row.replace("T", "2020-03-01 00:00") for row in bad)]))
    assert records.table["line"].tolist() == [2, 3]
    assert records.unusable == {
        "time missing or unreadable": 2,
        "position missing or unreadable": 1,
        "position off the globe": 1,
        "value missing": 3,
        "value unreadable": 1,
        "value implausible": 1,
        "more cells than the header has": 1,
    }


def test_knots():
    records = read("time,lat,lon,sst,wind speed (knots)\n2020-03-01 00:00,0,0,20,36", "wind_speed", "m s-1")
    assert_allclose(records.table["value"], [18.52])
