# Twenty synthetic weather years, 2001 to 2020, of a farm of 800 MW.
kind: year
weather_years: 2001
