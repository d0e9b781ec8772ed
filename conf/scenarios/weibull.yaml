# Wind speeds from a Weibull distribution; the values are those of the paper's section IV-G.
kind: weibull
count: 1000
sampling: random
scale: 9.7
shape: 1.6
turbine: N80/2500
turbine_count: 300
correlation: 0.0
