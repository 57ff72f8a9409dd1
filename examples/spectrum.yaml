# The eigenvalues of the tensor contracted with its fit, under four laws of noise, beside the law
# for Gaussian noise.
#
# The third side is longer than the other two together, so a seventh of the eigenvalues are zero.
# The fit adds outliers at 2λ and −λ. The law is that of Seddik, Guillaud and Couillet (arXiv
# 2112.12348), and this is no replication of a figure of theirs.
#     snakemake --cores all figures/spectrum.tex --configfile examples/spectrum.yaml
sweeps:
  Gaussian_noise: &model
    beta1: 2
    shape: [1, 2, 4]
    p: 50
    trials: 20
    start: planted
    spectra: true
  Rademacher_noise: {<<: *model, distribution: rademacher}
  Uniform_noise: {<<: *model, distribution: uniform}
  Student_noise: {<<: *model, distribution: student5}
outputs:
  spectrum:
    sweeps:
      Gaussian: Gaussian_noise
      Rademacher: Rademacher_noise
      Uniform: Uniform_noise
      Student: Student_noise
    plot: {kind: spectrum}
