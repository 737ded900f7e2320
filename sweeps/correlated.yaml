# @package _global_
# A sampled sweep of skewed inputs that move together, such as demand and its spread.
samples: 16384
params:
  theta: beta:2:5:0:0.1
  l1: pert:0.4:0.64:0.9
  demand_mean: lognormal:800:60
  demand_sd: normal:70:15:40:100
materials:
  m1:
    price: lognormal:4:0.8
  m2:
    price: lognormal:4.6:0.9
correlations:
  - [demand_mean, demand_sd, 0.7]
  - [demand_mean, l1, -0.3]
  - [m1_price, m2_price, 0.8]
