"""The entry points, their options, and the runs of the core that make up a solve."""
