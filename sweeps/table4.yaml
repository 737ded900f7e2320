# @package _global_
# The deterioration rates of the paper's Table 4, in its own formulation.
# Its printed costs, unlike its prices, also need formulation.run_time_rule=linear.
defaults:
  - override /formulation: published
params:
  theta: [0.1, 0.05, 0.01, 0.005, 0.001, 0.0005, 0.0001, 0.00001]
