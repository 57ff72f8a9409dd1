# How often power iteration finds the spike from a random start, with a weight that grows with p.
#
# The tensors are symmetric, with up to 10^24 entries. Against c = beta / sqrt(p) the sizes nearly
# fall together, and the larger two follow a recurrence for the alignment alone. Wu and Zhou (arXiv
# 2401.01047) bound the iterations that this start needs, and show that its threshold is below the
# conjectured one by a power of log p, so the sizes need not coincide at a fixed c. The idea of a
# recurrence in one number is theirs too. Ours simply draws new noise in each iteration. We have
# read their abstract and a summary of their method, not their proofs or figures, so this is no
# replication.
#     snakemake --cores all figures/random_start.tex --configfile examples/random_start.yaml
sweeps:
  random_start:
    parameters:
      c: {start: 0.05, stop: 0.5, num: 10}
    beta1: "c * sqrt(p)"
    symmetric: true
    p: [1e2, 1e5, 1e8]
    engine: implicit
    trials: 100
    method: power
    start: random
    iterations: 15
    statistics: ["examples/random_start.py:success"]
    plot:
      statistics: [success]
      curves: {success: "examples/random_start.py:recurrence"}
