# A map from theory alone, of where the second step finds the weaker component.
#
# The red line is the threshold, below which that step has no limit. This is an experiment of the
# kind in Seddik, Mahfoud and Debbah (2023), and no replication of a figure of theirs.
#     snakemake --cores all figures/phase_diagram.tex --configfile examples/phase_diagram.yaml
sweeps:
  phase_diagram:
    beta1: 8
    beta2: {start: 0.5, stop: 6, num: 45}
    alpha: {start: 0, stop: 0.8, num: 33}
    gamma: 1
    p: 100
    trials: 0
    plot:
      statistics: [rho22]
      equations: corrected
