# The flows must also fit after any one line or transformer trips.
kind: n-1
