# One spike in a symmetric tensor, beside its closed form.
#
# The figure shows the weight and the alignment of the maximum next to the truth. As p grows, that
# maximum exists only from beta = 2/sqrt(3) on, where our limit is the closed form; at p = 100 the
# trials keep some alignment well below it. This is an experiment of the kind in Goulart, Couillet
# and Comon (arXiv 2108.00774) and Jagannath, Lopatto and Miolane (arXiv 1812.03403), both cited
# second-hand, and no replication.
#     snakemake --cores all figures/symmetric_rank_one.tex \
#         --configfile examples/symmetric_rank_one.yaml
sweeps:
  symmetric_rank_one:
    beta1: {start: 0.8, stop: 2.6, num: 19}
    symmetric: true
    p: 100
    trials: 20
    method: als
    start: planted
    plot:
      statistics: [lambda1, recovery1]
      curves: {recovery1: "examples/symmetric_rank_one.py:formula"}
