# The paper's Figures 5 and 6.
n_over_d: 10
noise_variance: 0
signal_variance: 1
