# How correlation spoils the second step of deflation, at two values of gamma.
#
# Each curve has the band of its trials, its limit and its predicted scatter. This is an experiment
# of the kind in Seddik, Mahfoud and Debbah (2023), and no replication of a figure of theirs.
#     snakemake --cores all figures/correlation.tex --configfile examples/correlation.yaml
sweeps:
  correlation:
    beta1: 10
    beta2: 6
    alpha: {start: 0, stop: 0.8, num: 17}
    gamma: [0.6, 1]
    p: 60
    trials: 20
    plot:
      x: alpha
      statistics: [lambda2, rho21, rho22]
