# An overhead DC line, with its converters.
kind: hvdc_overhead
