# @package _global_
# The paper's formulation beside the corrected one, along θ: two jobs and their comparison.
params:
  theta: lin:0:0.1:11
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      formulation: published,corrected
