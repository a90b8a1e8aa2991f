"""Where runs are made: in this process, in worker processes, or on the ranks of an MPI job."""
