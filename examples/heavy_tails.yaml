# A model of one's own: least squares loses the spike under heavy tails, and clipping the entries
# brings it back.
#
# The noise has Student's law, whose tails are the heavier the fewer its degrees of freedom. This is
# an experiment of the kind in Auddy and Yuan's "On Estimating Rank-One Spiked Tensors in the
# Presence of Heavy Tailed Errors", cited second-hand, and no replication: the estimator is our own
# choice.
#     snakemake --cores all figures/heavy_tails.tex --configfile examples/heavy_tails.yaml
sweeps:
  heavy_tails:
    parameters:
      degrees: {start: 1, stop: 5, num: 9}
    beta1: 5
    model: "examples/heavy_tails.py:student"
    p: 30
    trials: 50
    method: [als, "examples/heavy_tails.py:clipped"]
    plot:
      statistics: [recovery1]
