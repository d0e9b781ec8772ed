# No upgrades but those of upgrades.menu.
kind: none
