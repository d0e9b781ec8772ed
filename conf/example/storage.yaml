# @package _global_
# One weather year in the coupled market, where the battery answers to the wind.
example: {kind: storage}
network: {market: coupled}
