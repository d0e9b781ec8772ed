# As n-1, with ratings that are 20% higher after an outage.
kind: emergency
rating: 1.2
