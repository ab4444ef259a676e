"""From files to blocks, and whether each block could hold draws.

contents     opens the files
workspaces   makes a block of each R object
sheets       makes the blocks of a sheet, from `regions` of numbers and the `pieces` among those
rows         says which rows are draws, with `counters`, `summaries`, `summary_labels` and `unrun`
headings     reads the header, and `names` names the columns
long         makes a long table wide, with `keys` and `widening`
ordering     matches the draws of different blocks by their numbers
judging      tells draws from traces, life tables and lists of inputs
"""
