# Build from the repository's root: docker build -f cluster/Dockerfile -t tsloom .
# torch's wheel brings the CUDA libraries; the host needs only its driver and the NVIDIA container toolkit.
# PyPI's wheel is for CUDA 13, which needs driver 580 or later and has no code for a V100. For older ones, add
#   --build-arg TORCH_INDEX=https://download.pytorch.org/whl/cu126
FROM python:3.11-slim-bookworm

# torch.compile needs a compiler, KubeRay's probes need wget, and on the VM launcher the head sets up
# the workers through ssh and rsync. The fonts are for the names of series in pictures.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends fonts-noto-cjk fonts-noto-core g++ openssh-client rsync wget \
    && rm -rf /var/lib/apt/lists/*

COPY constraints.txt /opt/tsloom/
ARG TORCH_INDEX
RUN pip install --no-cache-dir --constraint /opt/tsloom/constraints.txt ${TORCH_INDEX:+--index-url "$TORCH_INDEX"} torch

COPY pyproject.toml README.md /opt/tsloom/
COPY pipeline /opt/tsloom/pipeline
RUN pip install --no-cache-dir --constraint /opt/tsloom/constraints.txt "/opt/tsloom[chronos]" boto3

ENV RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 MLFLOW_DISABLE_TELEMETRY=true \
    NVIDIA_VISIBLE_DEVICES=all NVIDIA_DRIVER_CAPABILITIES=compute,utility
# GKE mounts the driver here, and leaves it to the image to look.
ENV LD_LIBRARY_PATH=/usr/local/nvidia/lib64:/usr/local/nvidia/lib PATH=$PATH:/usr/local/nvidia/bin
RUN useradd --create-home --uid 1000 ray
USER 1000
WORKDIR /home/ray
