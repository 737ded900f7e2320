# @package _global_
# The deterioration rate at which the retailer starts to make a loss.
task: breakeven
params:
  theta: [0, 0.9]
