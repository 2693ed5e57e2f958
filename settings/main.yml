# The paper's Figures 1 to 4. Use with: rfu book -f settings/main.yml
n_over_d: 2
noise_variance: 0.25
signal_variance: 1
