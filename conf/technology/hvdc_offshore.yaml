# A DC cable to a farm at sea, with its offshore station and converters.
kind: hvdc_offshore
