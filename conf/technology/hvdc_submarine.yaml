# A DC cable under the sea, with its converters.
kind: hvdc_submarine
