# An AC cable under the sea.
kind: hvac_submarine
