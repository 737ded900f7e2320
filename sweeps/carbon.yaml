# @package _global_
# A tax on the emissions of production, holding and deliveries, with illustrative coefficients.
extra:
  inputs:
    tax: lin:0:400:201  # on a tonne
    tonnes_made: 0.02  # for a unit made
    tonnes_held: 0.005  # for a unit held for a unit of time
    tonnes_delivered: 1.5  # for a delivery
  results:
    # cost_holding / holding_cost is the stock held over the run.
    emissions: >-
      tonnes_made * production_rate * run_time
      + tonnes_held * cost_holding / holding_cost
      + tonnes_delivered * (m1_deliveries + m2_deliveries)
# The tax raises the model's own costs, so the best deliveries respond to it.
params:
  unit_cost: formula:base + tax * tonnes_made
  holding_cost: formula:base + tax * tonnes_held
materials:
  m1:
    order_cost: formula:base + tax * tonnes_delivered
  m2:
    order_cost: formula:base + tax * tonnes_delivered
