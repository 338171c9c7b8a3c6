#!/bin/bash
# The paper's Problem 3: 100 runs of the polytope method and 10 of the guided one.
#   sbatch cluster/reproduce-3.sbatch [options of solspace reproduce]
# Submitting it again continues where it stopped. A solve takes a millisecond, so more than about
# 4 workers would only wait for the client; docs/clusters.md has the sizing.
#SBATCH --job-name=solspace-problem-3
#SBATCH --ntasks=4
#SBATCH --time=02:00:00
set -eu
exec solspace reproduce 3 --cluster "${SOLSPACE_CLUSTER:-cluster/srun.toml}" "$@"
