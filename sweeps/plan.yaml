# @package _global_
# What to book for six products, before their deterioration and demand are known.
task: plan
scenarios: ${jitvendor.shipped:sweeps/products.csv}
params:
  theta: uniform:0.5x:1.5x
  demand_mean: triangular:0.7x:1x:1.2x
