# Four laws of noise, each shown by how far its means lie from the limit of Gaussian noise.
#
# Three follow it in every trial. Student's law follows it in most, but now and then the SVD start
# leads the second step to the largest entry in place of the component. This experiment varies the
# model of Seddik, Mahfoud and Debbah (2023), and is no replication of a figure of theirs.
#     snakemake --cores all figures/universality.tex --configfile examples/universality.yaml
sweeps:
  gaussian: &model
    beta1: 8
    beta2: {start: 3, stop: 6, num: 7}
    alpha: 0.4
    p: 60
    trials: 200
    plot:
      statistics: [lambda1, lambda2, recovery2]
  rademacher: {<<: *model, distribution: rademacher}
  uniform: {<<: *model, distribution: uniform}
  student5: {<<: *model, distribution: student5}
outputs:
  universality:
    sweeps: {Gaussian: gaussian, Rademacher: rademacher, Uniform: uniform, Student: student5}
    plot: {kind: gap, statistics: [lambda1, lambda2, recovery2]}
