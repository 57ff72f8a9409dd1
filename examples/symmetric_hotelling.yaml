# Hotelling deflation of two correlated spikes in a symmetric tensor.
#
# As the correlation grows, the first step takes weight from the second, and both turn away from
# their spikes. This is an experiment of the kind in "Hotelling Deflation on Large Symmetric Spiked
# Tensors" (Seddik, Goulart and Guillaud, 2023), cited second-hand, and no replication.
#     snakemake --cores all figures/symmetric_hotelling.tex \
#         --configfile examples/symmetric_hotelling.yaml
sweeps:
  symmetric_hotelling:
    beta1: 8
    beta2: 5
    alpha: {start: 0, stop: 0.6, num: 13}
    symmetric: true
    p: 60
    trials: 20
    method: hotelling
    plot:
      statistics: [lambda1, rho11, rho12, lambda2, rho21, rho22]
