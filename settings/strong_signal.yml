# The paper's Figures 7 and 8.
n_over_d: 20
noise_variance: 0
signal_variance: 50
