"""Runs on disk.

files         the format of a file of runs
store         a folder that finds a finished run again
fingerprint   how a store, or a cluster, knows that the code is still the same
"""
