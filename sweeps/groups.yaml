# @package _global_
# Sobol' indices of twelve uncertain inputs in groups: prices, demand, plant and suppliers.
defaults:
  - sobol
  - _self_
analysis:
  groups:
    prices: [l1, l2, l3]
    demand: [demand_mean, demand_sd]
    plant: [production_rate, holding_cost, warranty_cost]
    suppliers: [m1_handling_cost, m2_handling_cost, m2_order_cost]
