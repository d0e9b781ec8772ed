"""A made-up solar file in the layout of each public source, with the options that it needs and what it holds.

Keys, quotes and legends stand where the source puts them. Unless a sample says otherwise, its plant gives `SUN`.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tests.support.wind_sources import hours, lines, utc

SUN = [0.0, 0.25, 0.75, 0.5]
JUNE, LOCAL_JUNE, TYPICAL_JUNE = (
    hours("2021-06-15 09:00", 4),
    hours("2021-06-15 09:00", 4, None),
    hours("1900-06-15 09:00", 4, None),
)
QUARTERS = hours("2021-06-15 09:00", 4, "Europe/Berlin", "15min")


class Sample(NamedTuple):
    text: str
    options: dict
    times: pd.Index | None
    name: str = "sun.csv"


def rows(row, times=JUNE, sun=SUN):
    return [row(time, share) for time, share in zip(times, sun, strict=True)]


def ninja(kind="Solar PV", kw="40", times=JUNE, sun=SUN):
    return lines(
        f"# Renewables.ninja {kind} (Point API) - 40.5, -3.5 - Version: 0 - License: none\n"
        "# Units: time in UTC, local_time in Europe/Madrid, electricity in kW, irradiance_direct in kW/m², "
        "temperature in °C\n"
        '# {"units": {"time": "UTC", "local_time": "Europe/Madrid", "electricity": "kW", "irradiance_direct": '
        '"kW/m\\u00b2", "temperature": "\\u00b0C"}, "params": {"local_time": true, "header": true, "lat": "40.5", '
        f'"lon": "-3.5", "dataset": "merra2", "capacity": "{kw}", "system_loss": "0.1", "tilt": "30", "raw": true}}}}\n'
        "time,local_time,electricity,irradiance_direct,temperature",
        rows(
            lambda t, s: f"{t:%F %R},{t.tz_convert('Europe/Madrid'):%F %R},{s * float(kw):g},{s * 0.9:g},21.5",
            times,
            sun,
        ),
    )


def pvwatts(times=TYPICAL_JUNE, sun=SUN, longitude=-104.5):
    """Version 8 quotes every cell."""
    settings = (
        "PVWatts Hourly PV Performance Data\nRequested Location,nowhere\nLatitude (DD),38.5\n"
        f"Longitude (DD),{longitude}\nElevation (m),1500\nDC System Size (kW),6.4\nArray Tilt (deg),25\n"
        "System Losses (%),12.5\nDC to AC Size Ratio,1.25\nInverter Efficiency (%),97\n"
        "Monthly Irradiance Loss (%),\n,Jan,0\n,Feb,0\n\n"
        "Month,Day,Hour,Beam Irradiance (W/m2),Wind Speed (m/s),Albedo,DC Array Output (W),AC System Output (W)"
    )
    text = lines(
        settings,
        rows(lambda t, s: f"{t.month},{t.day},{t.hour},{900 * s:g},2.5,0.2,{6700 * s:g},{6400 * s:g}", times, sun),
    )
    return "".join(('"' + line.replace(",", '","') + '"' if line else "") + "\n" for line in text.splitlines())


def pvgis(times=JUNE, sun=SUN, *, has_output=True):
    plant = "Nominal power of the PV system (c-Si) (kWp):\t2.5\nSystem losses (%):\t12.0\n" * has_output
    return lines(
        "Latitude (decimal degrees):\t44.250\nLongitude (decimal degrees):\t9.500\nElevation (m):\t120\n"
        f"Radiation database:\tPVGIS-SARAH3\n\n\nSlope: 33 deg. \nAzimuth: 0 deg. \n{plant}"
        f"time,{'P,' * has_output}G(i),H_sun,T2m,WS10m,Int",
        [
            *rows(
                lambda t, s: f"{t:%Y%m%d:%H}10,{f'{2500 * s},' * has_output}{1100 * s},41.5,19.25,2.5,0.0", times, sun
            ),
            "\n" + "P: the plant's output (W)\n" * has_output + "G(i): sunlight on the panels (W/m2)",
            "H_sun: the sun's height (degree)\nT2m: the air (degree Celsius)\nWS10m: the wind (m/s)",
            "Int: 1 if filled in\n\n\nMade up, 2001-2024",
        ],
    )


SOURCES = {
    "renewables.ninja": Sample(ninja(), {}, JUNE),
    "renewables.ninja for 1 kW": Sample(ninja(kw="1"), {}, JUNE),
    "renewables.ninja with a row of units": Sample(
        lines(
            "Renewables.ninja Solar PV - Version: 0,,\ntime,local_time,output\nUTC,Europe/London,kW",
            rows(lambda t, s: f"{t:%F %R},{t.tz_convert('Europe/London'):%F %R},{s}"),
        ),
        {"rated_mw": 0.001},
        JUNE,
    ),
    "renewables.ninja by country": Sample(
        lines(
            '"# PV (hourly data, 1985-2021) - ninja_pv_country_XX - Version: 0",\n'
            '"# Units: time in UTC, other columns are capacity factors [0-1].",\ntime,national',
            rows(lambda t, s: f"{t:%F %T},{s}"),
        ),
        {},
        JUNE,
    ),
    "PVWatts 8": Sample(pvwatts(), {}, TYPICAL_JUNE),
    "PVWatts 6": Sample(
        lines(
            'PVWatts: Hourly PV Performance Data,,,,,\nLocation:,"Lat, Lon: 38.5, -104.5",,,,\n'
            "Lat (deg N):,38.5,,,,\nLong (deg W):,104.5,,,,\nDC System Size (kW):,250,,,,\nSystem Losses:,12.5,,,,\n"
            'Price ($/kWh):,0.1,,,,\nCapacity Factor (%),"18.5\t",,,,\n,,,,,\n'
            "Month,Day,Hour,Plane of Array Irradiance (W/m^2),DC Array Output (W),AC System Output (W)",
            [
                *rows(lambda t, s: f"6,15,{t.hour},{1000 * s:g},{260_000 * s:g},{250_000 * s:g}"),
                "Totals, , ,1500,390000,375000",
            ],
        ),
        {},
        TYPICAL_JUNE,
    ),
    "PVGIS": Sample(pvgis(), {}, JUNE),
    "PVGIS 5.0": Sample(
        lines(
            "Latitude (decimal degrees):\t44.250\nRadiation database:\tPVGIS-CMSAF\n"
            "Nominal power of the PV system (CIS) (kWp):\t1000.0\nSystem losses (%):\t12.0\n"
            "Date,EPV,G_i,As,Tamb,W10,int",
            [*rows(lambda t, s: f"{t:%Y%m%d:%H}54,{1e6 * s},{1100 * s},41.5,19.25,2.5,0"), "\nEPV: the output (W)"],
        ),
        {},
        JUNE,
    ),
    "NREL's integration studies": Sample(
        lines("LocalTime,Power(MW)", rows(lambda t, s: f"{t:%m/%d/%y %R},{0.8 * s:g}")),
        {},
        LOCAL_JUNE,
        "Actual_35.15_-110.25_2006_DPV_0.8MW_5_Min.csv",
    ),
    "SAM": Sample(
        lines(
            "Time stamp,System power generated | (kW)",
            rows(lambda t, s: f'"Jun 15, {t:%I:%M} {t:%p}",{200 * s or -0.05}'.replace("AM", "am").replace("PM", "pm")),
        ),
        {"rated_mw": 0.2},
        TYPICAL_JUNE,
    ),
    "ENTSO-E": Sample(
        lines(
            '"Area","MTU","Solar  - Actual Aggregated [MW]","Solar  - Actual Consumption [MW]",'
            '"Wind Onshore  - Actual Aggregated [MW]"',
            rows(
                lambda t, s: (
                    f'"BZN|XX","{t:%d.%m.%Y %R} - {t + pd.Timedelta("15min"):%d.%m.%Y %R} (CET/CEST)",'
                    f'"{8000 * s:g}","n/e","900"'
                ),
                QUARTERS,
            ),
        ),
        {"rated_mw": 8000, "timezone": "Europe/Brussels"},
        utc(QUARTERS),
    ),
    "ENTSO-E by production type": Sample(
        lines(
            '"MTU (UTC)","Area","Production Type","Generation (MW)"',
            [
                *rows(lambda t, s: f'"{t:%d/%m/%Y %T}","BZN|XX","Solar","{80 * s:g}"'),
                *rows(lambda t, s: f'"{t:%d/%m/%Y %T}","BZN|XX","Wind Onshore","30"'),
            ],
        ),
        {"rated_mw": 80, "area": "Solar"},
        JUNE,
    ),
    "SMARD": Sample(
        lines(
            "Datum von;Datum bis;Wind Onshore [MWh] Originalauflösungen;Photovoltaik [MWh] Originalauflösungen",
            rows(
                lambda t, s: f"{t:%d.%m.%Y %R};{t + pd.Timedelta('15min'):%d.%m.%Y %R};1.200,25;{500 * s:g},00",
                QUARTERS,
            ),
        ),
        {"rated_mw": 2000, "timezone": "Europe/Berlin"},
        utc(QUARTERS),
    ),
    "Open Power System Data": Sample(
        lines(
            "utc_timestamp,XX_load_actual,XX_solar_capacity,XX_solar_generation_actual,XX_solar_profile,XX_wind_profile",
            rows(lambda t, s: f"{t:%FT%T}Z,5000,400,{400 * s:g},{s},0.3"),
        ),
        {"column": "XX_solar_profile"},
        JUNE,
    ),
    "Energinet": Sample(
        lines(
            "HourUTC;HourDK;PriceArea;OnshoreWindGe50kW_MWh;SolarPowerGe40kW_MWh;SolarPowerSelfConMWh",
            rows(lambda t, s: f"{t:%F %R};{t.tz_convert('Europe/Copenhagen'):%F %R};DK1;410,5;{600 * s:g},0;7,5"),
        ),
        {"rated_mw": 600},
        JUNE,
    ),
    "RTS-GMLC": Sample(
        lines("Year,Month,Day,Period,320_PV_1,101_PV_1", rows(lambda t, s: f"2021,6,15,{t.hour + 1},7.5,{26 * s:g}")),
        {"column": "101_PV_1", "rated_mw": 26},
        LOCAL_JUNE,
    ),
    "GenX": Sample(
        lines("Time_Index,gas,onshore_wind,solar_pv", rows(lambda t, s: f"{t.hour - 8},1,0.4,{s}")), {}, None
    ),
    "beside the wind": Sample(lines("time,wind_pu,solar_pu", rows(lambda t, s: f"{t:%F %R},0.4,{s}")), {}, LOCAL_JUNE),
    "in per cent": Sample(lines("time,PV (%)", rows(lambda t, s: f"{t:%F %R},{100 * s:g}")), {}, LOCAL_JUNE),
    "yield per quarter hour": Sample(
        lines("time,PV yield (kWh/kWp)", rows(lambda t, s: f"{t.isoformat()},{s / 4}", QUARTERS)), {}, utc(QUARTERS)
    ),
    "a meter with its plant's size": Sample(
        lines(
            "Installed capacity: 12,5 MWp\nInverter capacity: 10 MW\nAvailability (%): 99\nTime;AC power (kW)",
            rows(lambda t, s: f"{t:%d.%m.%Y %R};{12_500 * s:g},0"),
        ),
        {},
        LOCAL_JUNE,
    ),
}

IRRADIANCE = {
    "PVGIS": pvgis(has_output=False),
    "PVGIS's typical year": "Latitude (decimal degrees): 44.250\nmonth,year\n1,2012\n2,2007\n"
    "time(UTC),T2m,RH,G(h),Gb(n),WS10m\n20120101:1100,2.5,80.5,210.0,400.5,1.5\n\nRH: humidity (%)\n",
    "NSRDB": "Source,Location ID,Latitude,Longitude,Time Zone,DNI Units,GHI Units,Version\n"
    "NSRDB,1,38.5,-104.5,-7,w/m2,w/m2,0\nYear,Month,Day,Hour,Minute,GHI,DNI,Solar Zenith Angle,Wind Speed\n"
    "2020,6,15,11,30,900,850,16.5,2.5\n",
    "NASA POWER": "-BEGIN HEADER-\nALLSKY_SFC_SW_DWN     Sunlight on the ground (Wh/m^2)\n-END HEADER-\n"
    "YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN\n2022,6,15,11,801.5\n",
    "Open-Meteo": "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
    "44.25,9.5,120.0,0,GMT,GMT\n\ntime,shortwave_radiation (W/m²)\n2024-06-15T11:00,805.0\n",
    "renewables.ninja's weather": "# Units: time in UTC, radiation_surface in kW/m²\ntime,radiation_surface\n"
    "2021-06-15 11:00,0.8\n",
    "a weather station": "time,Solar\n,kW/m2\n2021-06-15 11:00,0.8\n",
}


def clear_days(times, noon=12.0, daylight_h=12.0, peak=0.8):
    """The output in hours that begin at these times."""
    from_noon = (times.hour.to_numpy() + 0.5 - noon + 12) % 24 - 12
    return (peak * np.cos(np.pi * from_noon / daylight_h) * (abs(from_noon) < daylight_h / 2)).round(4) + 0.0
