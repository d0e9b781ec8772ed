"""Hours that clear one by one: the value curve of each, by a parametric dual simplex. Start at `trace.py`.

A value curve is the nodal price at the site's bus as a function of the wind injected there.
"""
