# Unfolding, power iteration and AMP on the same symmetric tensors, the last two from a warm start.
#
# Both iterations need less signal than unfolding and end at one alignment, and from this start
# power iteration needs less than AMP. This is an experiment of the kind in Richard and Montanari
# (arXiv 1411.1076), cited second-hand, and no replication; their beta is sqrt(3) times ours.
#     snakemake --cores all figures/warm_start.tex --configfile examples/warm_start.yaml
sweeps:
  warm_start:
    beta1: {start: 0.8, stop: 2.8, num: 21}
    symmetric: true
    p: 150
    trials: 20
    method: [unfolding, power, amp]
    start: warm
    overlap: 0.5
    iterations: 20
    plot:
      statistics: [recovery1]
