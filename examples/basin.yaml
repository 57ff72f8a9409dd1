# Which warm start is enough, as a map of the alignment after 15 iterations.
#
# AMP's edge is the smaller root m of 3 beta^2 m^2 (1 - m^2) = 1; power iteration's is nearly the
# same, but lower at a small beta. This is an experiment of the kind in Richard and Montanari (arXiv
# 1411.1076), cited second-hand, and no replication.
#     snakemake --cores all figures/basin.tex --configfile examples/basin.yaml
sweeps:
  basin:
    beta1: {start: 1, stop: 4, num: 21}
    symmetric: true
    p: 1e4
    engine: implicit
    trials: 2
    method: [power, amp]
    start: warm
    overlap: {start: 0.05, stop: 0.85, num: 17}
    iterations: 15
    plot:
      statistics: [recovery1]
