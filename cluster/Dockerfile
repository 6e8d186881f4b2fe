# Build from the repository's root: docker build -f cluster/Dockerfile -t tsloom .
# torch's wheel brings the CUDA libraries; the host needs only its driver and the NVIDIA container toolkit.
FROM python:3.11-slim-bookworm

# torch.compile needs a compiler, KubeRay's probes need wget, and on the VM launcher the head sets up
# the workers through ssh and rsync.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends g++ openssh-client rsync wget \
    && rm -rf /var/lib/apt/lists/*

COPY constraints.txt /opt/tsloom/
RUN pip install --no-cache-dir --constraint /opt/tsloom/constraints.txt torch

COPY pyproject.toml README.md /opt/tsloom/
COPY pipeline /opt/tsloom/pipeline
RUN pip install --no-cache-dir --constraint /opt/tsloom/constraints.txt /opt/tsloom boto3

ENV RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 MLFLOW_DISABLE_TELEMETRY=true \
    NVIDIA_VISIBLE_DEVICES=all NVIDIA_DRIVER_CAPABILITIES=compute,utility
RUN useradd --create-home --uid 1000 ray
USER 1000
WORKDIR /home/ray
