# Hotelling deflation against the paper's deflation, at two values of gamma.
#
# Hotelling deflation recovers the weaker component at least as well as gamma = 1, but gamma = 0.7
# is ahead at middling correlations. This is an experiment of the kind in Seddik, Mahfoud and Debbah
# (2023), and no replication of a figure of theirs.
#     snakemake --cores all figures/hotelling.tex --configfile examples/hotelling.yaml
sweeps:
  hotelling:
    beta1: 10
    beta2: 6
    alpha: {start: 0, stop: 0.7, num: 15}
    gamma: [0.7, 1]
    p: 60
    trials: 40
    method: [deflation, hotelling]
    plot:
      x: alpha
      statistics: [recovery1, recovery2]
