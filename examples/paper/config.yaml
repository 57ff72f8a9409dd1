# The experiments of paper.tex. Sweeps with one seed see the same noise, so comparisons are paired.
seed: 1

sweeps:
  # The two methods that take a share gamma. Half of the trials choose it, and half are reported.
  tuned:
    beta1: 8
    beta2: 5
    alpha: &correlations [0, 0.2, 0.3, 0.4, 0.5, 0.6]
    # The grid is finest where the best values lie, since a coarse one would handicap deflation.
    gamma: [0.35, 0.4, 0.45, 0.5, 0.525, 0.55, 0.575, 0.6, 0.625, 0.65, 0.675, 0.7, 0.75, 0.8, 1]
    p: 32
    trials: 60
    method: [deflation, "damping.py:damped"]
  # Their rivals, which need no tuning.
  plain:
    beta1: 8
    beta2: 5
    alpha: *correlations
    p: 32
    trials: 60
    method: [hotelling, improved, als]
  # The threshold, at one share for all weights.
  weak:
    beta1: 8
    beta2: {start: 1.2, stop: 2.6, num: 8}
    alpha: 0.5
    gamma: 0.8
    p: 32
    trials: 40
    method: ["damping.py:damped", deflation, hotelling, improved, als]
  # The histogram, at a share that is too small.
  cliff:
    beta1: 8
    beta2: 5
    alpha: 0.5
    gamma: 0.45
    p: 32
    trials: 100
    method: "damping.py:damped"
    plot: {kind: histogram, statistics: [recovery2], width: column, notes: false}

outputs:
  comparison: "damping.py:comparison"
  thresholds: "damping.py:thresholds"
  numbers: "damping.py:numbers"
