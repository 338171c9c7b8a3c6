#!/bin/bash
# A whole run inside one allocation, with a worker for each task.
#   sbatch cluster/srun.sbatch STUDY DIR
# Submitting it again continues the run.
#SBATCH --job-name=solspace
#SBATCH --ntasks=64
#SBATCH --no-kill
#SBATCH --time=04:00:00
set -eu
study=$1 out=$2 cluster=${SOLSPACE_CLUSTER:-cluster/srun.toml}
if [ -e "$out/run.json" ]; then
  exec solspace resume "$out" --cluster "$cluster"
fi
exec solspace run "$study" --out "$out" --cluster "$cluster"
