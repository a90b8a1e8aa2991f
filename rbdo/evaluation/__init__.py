"""The one place where a model runs: chain rule, differences, cache, counts, workers and MPI."""
