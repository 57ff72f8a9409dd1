# A method with a prior: AMP that knows that the entries are +-1, at p = 10^6.
#
# It is drawn against its state evolution, and against AMP without a prior. At p = 10^6 a single
# trial lies on each curve, and with the prior the alignment comes close to 1. This is an experiment
# of the kind in Lesieur, Miolane, Lelarge, Krzakala and Zdeborova (2017) and Kadmon and Ganguli
# (arXiv 1810.10065), both cited second-hand, and no replication.
#     snakemake --cores all figures/bayes_amp.tex --configfile examples/bayes_amp.yaml
sweeps:
  bayes_amp:
    beta1: {start: 1, stop: 1.8, num: 9}
    signal: "examples/bayes_amp.py:signs"
    p: 1e6
    engine: implicit
    trials: 1
    method: [amp, "examples/bayes_amp.py:bayes"]
    start: warm
    overlap: 0.5
    iterations: 5
    plot:
      statistics: [recovery1]
      curves: {recovery1: "examples/bayes_amp.py:state_evolution"}
