# @package _global_
# What to spend on slowing deterioration, with illustrative coefficients.
extra:
  inputs:
    spend: lin:0:2000:201  # on preservation, in a unit of time
  costs:
    preservation: spend * run_time
  results:
    chain_profit: retailer_profit + manufacturer_profit
params:
  theta: formula:0.1 * exp(-0.002 * spend)
