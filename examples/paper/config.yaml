# The experiments of paper.tex. Sweeps with one seed see the same noise, so comparisons are paired.
seed: 1

sweeps:
  # The two methods that take a share gamma. Half of the trials choose it, and half are reported.
  tuned:
    beta1: 8
    beta2: 5
    alpha: &correlations {start: 0, stop: 0.6, num: 7}
    gamma: {start: 0.35, stop: 1, num: 14}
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
