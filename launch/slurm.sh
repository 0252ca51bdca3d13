#!/usr/bin/env bash
# Submits a Slurm job with one process for each GPU. It has never run on Slurm.
#   [NODES=1] [GPUS=4] [CPUS=8] launch/slurm.sh [--dry-run] --config=configs/NAME.py [ARGUMENT...]
# GPUS is for each node and CPUS for each GPU. sbatch itself reads SBATCH_PARTITION, SBATCH_ACCOUNT and SBATCH_TIMELIMIT.
# The job is requeued when pre-empted or near its time limit, and resumes. All nodes must see the workdir.
set -euo pipefail
# shellcheck source=launch/common.sh
source "$(dirname "$0")/common.sh"

job=$(
  cat << END
#!/usr/bin/env bash
#SBATCH --job-name=hccr_jax --requeue --open-mode=append --signal=B:USR1@180
#SBATCH --nodes=${NODES:-1} --gpus-per-node=${GPUS:-4} --ntasks-per-node=${GPUS:-4} --cpus-per-task=${CPUS:-8}
# Near the time limit: have the processes save, then go back in the queue. On pre-emption Slurm does both itself.
trap 'scancel --signal=TERM "\$SLURM_JOB_ID"; wait; scontrol requeue "\$SLURM_JOB_ID"' USR1
srun --kill-on-bad-exit=1 --cpus-per-task=${CPUS:-8} $(quoted "${train[@]}" --detect-cluster)&
wait \$!
END
)
if $dry_run; then echo "$job"; else sbatch <<< "$job"; fi
