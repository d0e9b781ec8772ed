# An AC cable to a farm at sea, with its offshore station.
kind: hvac_offshore
