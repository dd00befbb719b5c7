"""From a request to its counts, in the order in which a run passes through them.

planning       checks a request, and makes a `plan` of it
warmup         ... with a default warm-up, from the physical `time_scales` of the road
rule_check     compares a compiled rule with the user's own function
workers        shares the replicas out among threads or a `cluster`, and shows their progress
replica        drives one copy of the road, and takes its `counts`
observable     applies a user's function to the windows of a replica
pooled         gathers the counts of all the replicas, and makes a `Run` of them
rare_jams      plants a few jams, to learn whether the run may have missed some that matter
"""
