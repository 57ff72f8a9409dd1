# Three methods on the same tensors, as two components become more alike.
#
# Both deflations recover the weaker component less well as the correlation grows, while ALS, which
# fits both components together, hardly loses anything. The README opens with this figure.
#     snakemake --cores all figures/three_methods.tex --configfile examples/three_methods.yaml
sweeps:
  three_methods:
    beta1: 8
    beta2: 5
    alpha: {start: 0, stop: 0.7, num: 8}
    p: 30
    trials: 20
    method: [deflation, hotelling, als]
    plot:
      statistics: [recovery2]
      labels:
        alpha: correlation of the two components
        recovery2: recovery of the weaker component
      width: 12cm
      notes: false
