#!/usr/bin/env bash
# Usage: sbatch cluster/slurm.sbatch train JOB.yaml output=/shared/runs/NAME cluster.workers=8
#
# Starts Ray on the allocation and runs one tsloom command there. tsloom must be on the PATH of every node.
# Before the time limit Slurm sends SIGTERM, on which tsloom checkpoints; submit the same line again to resume.
#SBATCH --job-name=tsloom
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --gpus-per-node=4
#SBATCH --cpus-per-task=16
#SBATCH --time=12:00:00
#SBATCH --signal=B:TERM@300
#SBATCH --requeue
set -euo pipefail

RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0

mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
head=$(python -c 'import socket, sys; print(socket.gethostbyname(sys.argv[1]))' "${nodes[0]}")
port=$((20000 + SLURM_JOB_ID % 10000))
resources=(--num-cpus "$SLURM_CPUS_PER_TASK" --num-gpus "${SLURM_GPUS_ON_NODE:-0}" --block)

# Ray would put its sockets under $TMPDIR, whose path is often too long for them, or shared between nodes.
export RAY_TMPDIR=/tmp/ray-$SLURM_JOB_ID RAY_ADDRESS=$head:$port

srun --nodes=1 --ntasks=1 --nodelist="${nodes[0]}" \
    ray start --head --node-ip-address "$head" --port "$port" --dashboard-host 127.0.0.1 "${resources[@]}" &
for node in "${nodes[@]:1}"; do
    srun --nodes=1 --ntasks=1 --nodelist="$node" ray start --address "$RAY_ADDRESS" "${resources[@]}" &
done

# tsloom checks a job against the nodes that are up, so wait for them all, while none has failed.
until [ -S "$RAY_TMPDIR/ray/session_latest/sockets/raylet" ] && timeout 60 python -c "
import ray, sys
ray.init()
sys.exit(sum(node['Alive'] for node in ray.nodes()) < ${#nodes[@]})
"; do
    if [ "$SECONDS" -gt 600 ] || [ "$(jobs -pr | wc -l)" -lt "${#nodes[@]}" ]; then
        echo "Ray did not start on all ${#nodes[@]} nodes. Its messages are above." >&2
        exit 1
    fi
    sleep 2
done
exec tsloom "$@"
