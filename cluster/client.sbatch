#!/bin/bash
# The client as a small, long job that submits the workers' jobs.
#   sbatch cluster/client.sbatch STUDY DIR
# Submitting it again continues the run.
#SBATCH --job-name=solspace-client
#SBATCH --cpus-per-task=2
#SBATCH --mem=4G
#SBATCH --time=2-00:00:00
set -eu
study=$1 out=$2
if [ -e "$out/run.json" ]; then
  exec solspace resume "$out" --cluster cluster/slurm.toml
fi
exec solspace run "$study" --out "$out" --cluster cluster/slurm.toml
