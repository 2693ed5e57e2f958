"""The limit n, p, d → ∞ at fixed ratios: models, state evolution, tuning and observables."""
