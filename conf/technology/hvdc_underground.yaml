# A DC cable in the ground, with its converters.
kind: hvdc_underground
