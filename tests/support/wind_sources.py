"""A made-up file in the layout of each public source, with the options that it needs and what it holds.

Most cross a clock change, since that is where the layouts differ. Speeds meet a farm that gives 1 MW per m/s.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

FARM = {"turbine": str(Path(__file__).parents[1] / "samples" / "wind_files" / "linear_curve.csv"), "turbine_count": 10}


class Sample(NamedTuple):
    text: str
    options: dict
    times: pd.Index | None
    wind_mw: list


def hours(start, count, zone="UTC", step="h"):
    return pd.date_range(start, periods=count, freq=step, tz=zone)


def lines(head, rows):
    return "\n".join([head, *rows]) + "\n"


def utc(times):
    return times.tz_convert("UTC")


AUTUMN, SPRING = hours("2023-10-29 00:00", 5, "Europe/Berlin"), hours("2023-03-26 00:00", 4, "Europe/Berlin")
QUARTERS = hours("2023-10-29 01:30", 12, "Europe/Berlin", "15min")
HOUR, QUARTER = pd.Timedelta("1h"), pd.Timedelta("15min")
TEXAS_AUTUMN, TEXAS_SPRING = hours("2023-11-05", 4, "America/Chicago"), hours("2023-03-12", 3, "America/Chicago")
TENS = [10.0 * number for number in range(1, 100)]

SOURCES = {
    "renewables.ninja": Sample(
        "# Renewables.ninja Wind (Point API) - 55.0, 8.0\n"
        "# Units: time in UTC, local_time in Europe/Copenhagen, electricity in kW\n"
        '# {"units": {"time": "UTC", "local_time": "Europe/Copenhagen", "electricity": "kW"}, "params": '
        '{"local_time": true, "lat": "55.0", "lon": "8.0", "capacity": "4000", "height": "100", "raw": false}}\n'
        "time,local_time,electricity\n2019-06-01 00:00,2019-06-01 02:00,1000\n2019-06-01 01:00,2019-06-01 03:00,3000\n",
        {"column": "electricity", "farm_mw": 200},
        hours("2019-06-01", 2),
        [50, 150],
    ),
    "renewables.ninja by country": Sample(
        '"Renewables.ninja Wind (hourly data, 1980-2019)",,\n'
        '"Units: time in UTC, other columns are capacity factors [0-1]",,\n'
        "time,national,offshore\n1980-01-01 00:00:00,0.2,0.25\n1980-01-01 01:00:00,0.3,0.5\n",
        {"column": "offshore", "farm_mw": 200},
        hours("1980-01-01", 2),
        [50, 100],
    ),
    "Open Power System Data": Sample(
        "utc_timestamp,cet_cest_timestamp,DK_load_actual,DK_wind_generation_actual\n"
        "2014-12-31T23:00:00Z,2015-01-01T00:00:00+0100,,\n"
        "2015-01-01T00:00:00Z,2015-01-01T01:00:00+0100,3100,2357.5\n",
        {"column": "DK_wind_generation_actual"},
        hours("2014-12-31 23:00", 2),
        [np.nan, 2357.5],
    ),
    "BPA": Sample(
        "Balancing authority load and wind at 5-minute steps\nDates are in Pacific Time\n\n"
        "Date/Time       \tLoad\tWind\tHydro\n"
        "01/15/2024 00:00\t6100\t310\t7000\n01/15/2024 00:05\t6090\t305\t7010\n01/15/2024 00:10\t\t\t\n",
        {"column": "Wind"},
        utc(hours("2024-01-15", 3, "America/Los_Angeles", "5min")),
        [310, 305, np.nan],
    ),
    "ENTSO-E": Sample(
        lines(
            '"Area","MTU","Wind Offshore  - Actual Aggregated [MW]","Wind Onshore  - Actual Aggregated [MW]"',
            (
                f'"BZN|DE","{t:%d.%m.%Y %H:%M} - {t.tz_localize(None) + HOUR:%d.%m.%Y %H:%M} (CET/CEST)","n/e","{mw}"'
                for t, mw in zip(AUTUMN, [10, 20, 30, 40, "n/e"], strict=True)
            ),
        ),
        {"column": "Wind Onshore"},
        utc(AUTUMN),
        [10, 20, 30, 40, np.nan],
    ),
    "ENTSO-E by production type": Sample(
        lines(
            '"MTU (CET/CEST)","Area","Production Type","Generation (MW)"',
            (
                f'"{t:%d/%m/%Y %H:%M:%S (%Z)} - {t + QUARTER:%d/%m/%Y %H:%M:%S (%Z)}","BZN|DE-LU","{kind}","{mw}"'
                for kind, values in (("Solar", [0] * 12), ("Wind Onshore", TENS))
                for t, mw in zip(QUARTERS, values, strict=False)
            ),
        ),
        {"column": "Generation", "area": "Wind Onshore"},
        utc(QUARTERS),
        TENS[:12],
    ),
    "ENTSO-E from hours to quarters": Sample(
        "MTU (UTC),Wind [MW]\n30.09.2025 21:00 - 30.09.2025 22:00,80\n"
        "30.09.2025 22:00 - 30.09.2025 22:15,90\n30.09.2025 22:15 - 30.09.2025 22:30,100\n",
        {},
        hours("2025-09-30 21:00", 6, step="15min"),
        [80, 80, 80, 80, 90, 100],
    ),
    "SMARD": Sample(
        lines(
            "Datum von;Datum bis;Wind Offshore [MWh] Originalauflösungen;Wind Onshore [MWh] Originalauflösungen",
            (f"{t:%d.%m.%Y %H:%M};{t + QUARTER:%d.%m.%Y %H:%M};-;1.{n:03d},25" for n, t in enumerate(QUARTERS)),
        ),
        {"column": "Wind Onshore", "timezone": "Europe/Berlin"},
        utc(QUARTERS),
        [4 * (1000.25 + n) for n in range(12)],
    ),
    "SMARD in English": Sample(
        lines(
            "Date;Start;End;Wind onshore [MWh] Calculated resolutions",
            (f"{t:%b %d, %Y;%I:%M %p};{t + HOUR:%I:%M %p};1,{n:03d}.50" for n, t in enumerate(SPRING)),
        ),
        {"column": "Wind onshore", "timezone": "Europe/Berlin"},
        utc(SPRING),
        [1000.5, 1001.5, 1002.5, 1003.5],
    ),
    "Energinet": Sample(
        lines(
            "HourUTC;HourDK;PriceArea;OffshoreWindGe100MW_MWh",
            (
                f"{utc(t):%Y-%m-%d %H:%M};{t:%Y-%m-%d %H:%M};{area};{mw},5"
                for t, base in zip(AUTUMN[::-1], [50, 40, 30, 20, 10], strict=True)
                for area, mw in (("DK1", base + 500), ("DK2", base))
            ),
        ),
        {"column": "OffshoreWindGe100MW_MWh", "area": "DK2"},
        utc(AUTUMN),
        [10.5, 20.5, 30.5, 40.5, 50.5],
    ),
    "ERCOT in autumn": Sample(
        "DELIVERY_DATE,HOUR_ENDING,SYSTEM_WIDE_GEN,DSTFlag\n"
        "11/05/2023,1,100,N\n11/05/2023,2,300,Y\n11/05/2023,2,200,N\n11/05/2023,3,400,N\n",
        {"column": "SYSTEM_WIDE_GEN", "timezone": "America/Chicago", "day_first": False},
        utc(TEXAS_AUTUMN),
        [100, 200, 300, 400],
    ),
    "ERCOT in spring": Sample(
        "Hour Ending,ERCOT.WIND.GEN\n03/11/2023 24:00,90\n03/12/2023 01:00,100\n"
        "03/12/2023 02:00,200\n03/12/2023 04:00,300\n",
        {"column": "ERCOT.WIND.GEN", "timezone": "America/Chicago", "day_first": False},
        utc(TEXAS_SPRING.insert(0, TEXAS_SPRING[0] - HOUR)),
        [90, 100, 200, 300],
    ),
    "ERCOT with a mark in the cell": Sample(
        "Hour Ending,wind_mw\n2023-11-05 01:00,10\n2023-11-05 02:00,20\n2023-11-05 02:00 DST,30\n2023-11-05 03:00,40\n",
        {"timezone": "America/Chicago"},
        utc(TEXAS_AUTUMN),
        TENS[:4],
    ),
    "hours counted to 25": Sample(
        lines("OPR_DT,OPR_HR,Wind (MW)", (f"2023-11-05,{n},{10 * n}" for n in range(1, 26))),
        {"timezone": "America/Los_Angeles"},
        utc(hours("2023-11-05", 25, "America/Los_Angeles")),
        TENS[:25],
    ),
    "PJM": Sample(
        "datetime_beginning_utc,datetime_beginning_ept,area,wind_generation_mw\n"
        "1/15/2024 5:00:00 AM,1/15/2024 12:00:00 AM,WEST,700\n1/15/2024 5:00:00 AM,1/15/2024 12:00:00 AM,RTO,900\n",
        {"column": "wind_generation_mw", "area": "WEST"},
        hours("2024-01-15 05:00", 1),
        [700],
    ),
    "RTS-GMLC": Sample(
        lines("Year,Month,Day,Period,309_WIND_1", (f"2020,1,1,{n},{100 + n}" for n in range(1, 289))),
        {"column": "309_WIND_1"},
        hours("2020-01-01", 288, None, "5min"),
        list(range(101, 389)),
    ),
    "WIND Toolkit": Sample(
        "SiteID,7,Site Timezone,-7,Data Timezone,0,Longitude,-105.1,Latitude,41.2\n"
        "Year,Month,Day,Hour,Minute,wind direction at 100m (deg),wind speed at 100m (m/s)\n"
        "2012,2,28,22,30,270,4.5\n2012,2,28,23,30,265,6\n",
        {"column": "wind speed at 100m", **FARM},
        hours("2012-02-28 22:30", 2),
        [4.5, 6],
    ),
    "NASA POWER": Sample(
        "-BEGIN HEADER-\nDates (month/day/year): 01/01/2022 through 01/01/2022 in LST\n"
        "Location: Latitude  32.9   Longitude -97.04\nWS50M     MERRA-2 Wind Speed at 50 Meters (m/s)\n-END HEADER-\n"
        "YEAR,MO,DY,HR,WS50M\n2022,1,1,0,7.5\n2022,1,1,1,-999\n2022,1,1,2,8.25\n",
        {"column": "WS50M", **FARM},
        hours("2022-01-01 06:00", 3),
        [7.5, np.nan, 8.25],
    ),
    "AEMO traces": Sample(
        lines(
            "Year,Month,Day," + ",".join(f"{n:02d}" for n in range(1, 49)),
            (f"2025,7,{day}," + ",".join(f"0.{day}{n:02d}" for n in range(48)) for day in (1, 2)),
        ),
        {"farm_mw": 1000},
        hours("2025-07-01", 96, None, "30min"),
        [100 * day + n for day in (1, 2) for n in range(48)],
    ),
    "Open-Meteo": Sample(
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        "54.5,7.5,0.0,7200,Europe/Berlin,GMT+2\n\n"
        "time,wind_speed_10m (km/h),wind_speed_100m (km/h)\n2024-01-01T02:00,9,18\n2024-01-01T03:00,12,27\n",
        {"column": "wind_speed_100m", **FARM},
        hours("2024-01-01", 2),
        [5, 7.5],
    ),
    "Open-Meteo for two places": Sample(
        "location_id,latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        "0,54.5,7.5,0.0,0,GMT,GMT\n1,55.5,7.5,0.0,0,GMT,GMT\n\n"
        "location_id,time,wind_speed_100m (kn)\n0,1704067200,3\n0,1704070800,4\n1,1704067200,9\n1,1704070800,18\n",
        {"column": "wind_speed_100m", "area": 1, **FARM},
        hours("2024-01-01", 2),
        [4.63, 9.26],
    ),
    "ERA5": Sample(
        "valid_time,u100,v100,latitude,longitude\n2020-01-01 00:00:00,-3,4,55,8\n2020-01-01 01:00:00,0,-2,55,8\n",
        {"column": "u100", **FARM},
        hours("2020-01-01", 2, None),
        [5, 2],
    ),
    "GenX": Sample(
        "Time_Index,gas,onshore_wind\n1,1,0.5\n3,1,0.1\n2,1,0.25\n",
        {"column": "onshore_wind", "farm_mw": 100},
        None,
        [50, 25, 10],
    ),
    "SAM": Sample(
        "1,city,WY,USA,2012,41.2,-105.1,2100,-7,8760\nA made-up site\n"
        "Temperature,Pressure,Direction,Speed,Direction,Speed\nC,atm,degrees,m/s,degrees,m/s\n2,0,50,50,80,80\n"
        "-4.5,0.76,253,6.5,254,7.5\n-4.7,0.76,250,5.5,251,6.25\n",
        {"column": "Speed 80m", **FARM},
        None,
        [7.5, 6.25],
    ),
    "SCADA with its availability": Sample(
        "Availability (%): 97.5\ntime,Output\n2016-06-01 00:00,120\n2016-06-01 01:00,80\n",
        {"column": "Output"},
        hours("2016-06-01", 2, None),
        [120, 80],
    ),
    "PVGIS": Sample(
        "Latitude (decimal degrees):\t54.100\nRadiation database:\tPVGIS-ERA5\nSystem losses (%):\t9.0\n"
        "time,P,G(i),WS10m\n20190301:0030,0.0,0.0,6.5\n20190301:0130,0.0,0.0,7.25\n\n"
        "P: output (W)\nG(i): sunlight on the panels (W/m2)\nWS10m: speed at 10 m (m/s)\n\nMade up, 2019\n",
        {"column": "WS10m", **FARM},
        hours("2019-03-01", 2),
        [6.5, 7.25],
    ),
    "NDBC": Sample(
        "#YY  MM DD hh mm WDIR WSPD GST  WVHT   PRES\n#yr  mo dy hr mn degT m/s  m/s     m    hPa\n"
        "2018 12 31 23 50 210  7.5  9.1 99.00 1011.2\n2019 01 01 00 50 999 99.0 99.0  1.20 9999.0\n"
        "2019 01 01 01 50 215  9.9 11.4  1.25 1010.4\n",
        FARM,
        hours("2018-12-31 23:50", 3),
        [7.5, np.nan, 9.9],
    ),
    "NDBC in real time": Sample(
        "#YY  MM DD hh mm WDIR WSPD GST  WVHT PTDY\n#yr  mo dy hr mn degT m/s  m/s     m  hPa\n"
        "2025 04 02 10 20 120  6.0  7.0    MM   MM\n2025 04 02 10 10  MM   MM   MM    MM   MM\n"
        "2025 04 02 10 00 110  5.0  6.0   0.8 +0.4\n",
        {"column": "WSPD", **FARM},
        hours("2025-04-02 10:00", 3, step="10min"),
        [5, np.nan, 6],
    ),
    "NDBC's months joined": Sample(
        "".join(
            f"#YY  MM DD hh mm WDIR WSPD\n#yr  mo dy hr mn degT m/s\n{row}\n"
            for row in ("2021 05 31 23 00 100  5.5", "2021 06 01 00 00 105  7.5")
        ),
        FARM,
        hours("2021-05-31 23:00", 2),
        [5.5, 7.5],
    ),
    "NDBC before 1999": Sample(
        "YY MM DD hh WD   WSPD GST  BAR\n94 07 04 05 180 04.5 05.2 1015.0\n94 07 04 06 999 99.0 99.0 1015.2\n"
        "94 07 04 07 190 05.5 06.1 1015.3\n",
        {"column": "WSPD", **FARM},
        hours("1994-07-04 05:00", 3),
        [4.5, np.nan, 5.5],
    ),
    "NDBC with a column added within the year": Sample(
        "YYYY MM DD hh WD   WSPD GST  WVHT  DPD  BAR    VIS  TIDE\n"
        "2000 07 31 23 180  4.5  5.2  0.70 6.10 1015.0 99.0\n"
        "2000 08 01 00 185  6.5  7.2  0.75 6.20 1015.1 99.0 99.00\n",
        {"column": "WSPD", **FARM},
        hours("2000-07-31 23:00", 2),
        [4.5, 6.5],
    ),
    "NDBC's continuous winds": Sample(
        "YYYY MM DD hh mm DIR  SPD GDR  GSP GMN\n2004 01 01 00 00 250  8.5 999 99.0 99\n"
        "2004 01 01 00 10 999 99.0 999 99.0 99\n",
        {"column": "SPD", **FARM},
        hours("2004-01-01", 2, step="10min"),
        [8.5, np.nan],
    ),
    "SCADA": Sample(
        "# Turbine: T1\n# Time zone: UTC\nDate and time,Wind speed (m/s),Power (kW)\n"
        "2016-06-01 00:00:00,2.1,-12.5\n2016-06-01 00:10:00,9.4,1500\n2016-06-01 00:20:00,NaN,NaN\n",
        {"column": "Power"},
        hours("2016-06-01", 3, step="10min"),
        [0, 1.5, np.nan],
    ),
}
