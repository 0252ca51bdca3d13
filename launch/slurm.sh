#!/usr/bin/env bash
# Submits a Slurm job with one process for each node, on all that node's GPUs. It has never run on Slurm.
#   [NODES=1] [GPUS=4] [CPUS=8] [MEMORY=32G] [PYTHON=python3] launch/slurm.sh [--dry-run] --config=NAME [ARGUMENT...]
# GPUS and MEMORY are for each node, and CPUS for each GPU. sbatch itself reads SBATCH_PARTITION, SBATCH_ACCOUNT and
# SBATCH_TIMELIMIT. The job is requeued when pre-empted or near its time limit, and resumes.
set -euo pipefail
# shellcheck source=launch/common.sh
source "$(dirname "$0")/common.sh"

nodes=${NODES:-1} gpus=${GPUS:-4}
cpus=$((${CPUS:-8} * gpus))
if [ "$nodes" -eq 1 ]; then
  # srun answers SIGTERM by killing its tasks, so one node does without it.
  start=$(quoted "${train[@]}")
  stop='kill -TERM $!'
else
  # From Slurm 26.05 srun can ignore it. The tasks still get their own.
  start="srun \$(srun --help | grep -q -e --ignore-signals && echo --ignore-signals=TERM) --kill-on-bad-exit=1"
  start+=" --cpus-per-task=$cpus $(quoted "${train[@]}" --detect-cluster --local-devices="$(seq -s, 0 $((gpus - 1)))")"
  # shellcheck disable=SC2016  # The job's shell expands it.
  stop='scancel --signal=TERM "$SLURM_JOB_ID"'
fi

job=$(
  cat << END
#!/usr/bin/env bash
#SBATCH --job-name=hccr_jax --requeue --open-mode=append --signal=B:USR1@180
#SBATCH --nodes=$nodes --gpus-per-node=$gpus --ntasks-per-node=1 --cpus-per-task=$cpus --mem=${MEMORY:-32G}
# With the platform named, JAX stops if it finds no GPU, and does not fall back to the CPU.
export JAX_PLATFORMS=cuda,cpu
# Near the time limit, and on pre-emption, have the processes save. After a pre-emption Slurm requeues the job itself.
trap 'signalled=1 requeue=1; $stop' USR1
trap 'signalled=1; $stop' TERM
$start&
# A signal interrupts the wait. If this script ended then, Slurm would kill the processes before they had saved.
while signalled=; wait \$!; status=\$?; [ -n "\$signalled" ]; do :; done
if [ -n "\${requeue:-}" ] && [ "\$status" -ne 0 ]; then scontrol requeue "\$SLURM_JOB_ID"; fi
exit "\$status"
END
)
if $dry_run; then echo "$job"; else sbatch <<< "$job"; fi
