# @package _global_
# The sensitivity table of a paper: every input moved by ±10% and ±20%, one at a time.
task: oat
