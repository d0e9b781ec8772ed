"""Value curves: what each further MW of wind is worth at a bus, in each market state."""
