seed: 1

sweeps:
  # A sweep gives the tables in results/NAME/, and figures/NAME as .tex, .png and .csv.
  first:
    beta1: 8 # the weights of the two planted components
    beta2: 5
    alpha: {start: 0, stop: 0.6, num: 7} # their correlation
    p: 30 # the length of each side of the tensor
    trials: 20
    method: [deflation, als] # or a function of your own, such as "mine.py:my_method"
    plot: {statistics: [recovery1, recovery2]}
