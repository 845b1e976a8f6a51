# From the repository's root: docker build -f infra/Dockerfile --target cpu .    (or --target cuda)
ARG PYTHON_IMAGE=python:3.11-slim-bookworm

FROM ${PYTHON_IMAGE} AS builder
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PATH=/opt/venv/bin:$PATH
RUN python -m venv /opt/venv
WORKDIR /source
COPY constraints.txt .
COPY infra/install_torch.py infra/

FROM builder AS build-cpu
ARG TORCH_CPU_INDEX
RUN TORCH=cpu python infra/install_torch.py
COPY . .
RUN pip install -c constraints.txt .

# PyTorch's ordinary Linux wheel brings the CUDA libraries. The host brings the driver.
FROM builder AS build-cuda
RUN TORCH=cuda python infra/install_torch.py
COPY . .
RUN pip install -c constraints.txt .

FROM ${PYTHON_IMAGE} AS runtime
RUN useradd --uid 10001 --create-home --home-dir /var/lib/swellcast --shell /usr/sbin/nologin swellcast
ENV PATH=/opt/venv/bin:$PATH PYTHONUNBUFFERED=1 SWELLCAST_HOME=/var/lib/swellcast
WORKDIR /opt/swellcast
COPY infra/health.py .
USER 10001
EXPOSE 8501
CMD ["swellcast", "up", "--host=0.0.0.0"]

FROM runtime AS cuda
ENV NVIDIA_DRIVER_CAPABILITIES=compute,utility
COPY --from=build-cuda /opt/venv /opt/venv

FROM runtime AS cpu
COPY --from=build-cpu /opt/venv /opt/venv
