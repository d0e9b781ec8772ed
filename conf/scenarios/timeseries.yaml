# A file of wind by time, at scenarios.path.
kind: timeseries
