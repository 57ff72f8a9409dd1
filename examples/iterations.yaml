# The alignment after each iteration of three methods, from three warm starts.
#
# From an overlap of 0.25, ALS finds the spike while power iteration and AMP lose it; the dashed
# line is AMP's state evolution. This is an experiment of the kind in Richard and Montanari (arXiv
# 1411.1076) and Huang, Huang, Yang and Cheng (JMLR 2022), both cited second-hand, and no
# replication.
#     snakemake --cores all figures/iterations.tex --configfile examples/iterations.yaml
sweeps:
  iterations:
    beta1: 2
    p: 1e5
    engine: implicit
    trials: 20
    method: [als, power, amp]
    start: warm
    overlap: [0.2, 0.25, 0.35]
    iterations: {start: 1, stop: 10, num: 10}
    plot:
      statistics: [recovery1]
      curves: {recovery1: "examples/iterations.py:state_evolution"}
