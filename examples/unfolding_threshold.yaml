# The SVD of the unfolded tensor near its threshold, beside the formula for a spiked matrix.
#
# Beta is scaled by p^(1/4), so that the threshold is at c = 1 for every p. Well above it the trials
# follow the formula of a spiked matrix, but near it they are still far off at p = 150. This is an
# experiment of the kind in Ben Arous, Huang and Huang (arXiv 2110.10210), cited second-hand, and no
# replication.
#     snakemake --cores all figures/unfolding_threshold.tex \
#         --configfile examples/unfolding_threshold.yaml
sweeps:
  unfolding_threshold:
    parameters:
      c: {start: 0.6, stop: 2, num: 15}
    beta1: "c * p**0.25 / sqrt(3)"
    p: [25, 150]
    trials: 20
    method: unfolding
    plot:
      statistics: [recovery1]
      curves: {recovery1: "examples/unfolding_threshold.py:formula"}
