# Value curves and an exact search: for any size.
kind: parametric
