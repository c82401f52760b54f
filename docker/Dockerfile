# One image for the service, the scheduler and the workers. Build it from the repository's root.
FROM python:3.11-slim

RUN --mount=type=bind,target=/source \
    pip install --no-cache-dir --constraint /source/constraints.txt "/source[postgresql]"

RUN useradd --create-home --uid 1000 solnp && install -d -o solnp -g solnp -m 700 /data
USER 1000
WORKDIR /home/solnp
ENV SOLNP_DATA=/data SOLNP_RUNS=/data/runs

EXPOSE 8000
CMD ["solnp", "serve", "--host", "0.0.0.0", "--port", "8000"]
