#!/usr/bin/env bash
# A study under Slurm: sbatch scripts/slurm.sh study.py results
# Submit it again after a time limit or a lost node: it goes on from its journal. See docs/clusters.md.
#SBATCH --job-name=rbdo
#SBATCH --ntasks=128
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=1500M
#SBATCH --time=04:00:00
#SBATCH --signal=TERM@120
#SBATCH --requeue
set -euo pipefail

# Your site's MPI, and an environment made with `pip install .`, without the mpich extra:
# module load openmpi
# source .venv/bin/activate

study=${1:?the study, such as study.py}
out=${2:?the folder for its results}
export OMP_NUM_THREADS=1

# --batch keeps the ranks busy. It is a number and not $SLURM_NTASKS, so that a job of another size makes the same runs,
# and finds them in the journal.
# Without --kill-on-bad-exit, the job would wait for a lost rank until its time limit.
# RBDO_LAUNCHER replaces srun, as by "srun -K --mpi=pmix" or "mpiexec".
exec ${RBDO_LAUNCHER:-srun --kill-on-bad-exit} rbdo optimize "$study" --out "$out" --batch 128 --run-timeout 1800
