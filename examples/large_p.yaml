# Up to p = 10^8, the trials settle on the corrected equations, and not on the printed ones.
#
# This experiment tests the limits of Seddik, Mahfoud and Debbah (2023), and is no replication of a
# figure of theirs.
#     snakemake --cores all figures/large_p.tex --configfile examples/large_p.yaml
sweeps:
  large_p:
    beta1: 9
    beta2: 6
    alpha: 0.6
    gamma: 0.9
    p: {start: 1e2, stop: 1e8, num: 7, log: true}
    trials: 50
    engine: implicit
    plot:
      statistics: [lambda2, rho21, eta]
      equations: [paper, corrected]
