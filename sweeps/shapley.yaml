# @package _global_
# Each of six correlated inputs' share of the variance of cost and profit, to within 0.005.
defaults:
  - correlated
  - _self_
task: shapley
samples: 1048576
analysis:
  outputs: [total_cost, retailer_profit]
  precision: 0.005
