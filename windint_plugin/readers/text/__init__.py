"""Encodings, separators, headers, numbers, units and times, for every reader of text."""
