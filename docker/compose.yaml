# Set SOLNP_TOKEN and POSTGRES_PASSWORD, then: docker compose up --build --scale worker=8
name: solnp

x-solnp: &solnp
  build:
    context: ..
    dockerfile: docker/Dockerfile
  init: true
  # A worker that loses its scheduler exits with code 0, so on-failure would not do.
  restart: always

x-health: &health
  interval: 10s
  timeout: 10s
  retries: 6
  start_period: 30s

services:
  service:
    <<: *solnp
    command: [solnp, serve, --host, 0.0.0.0, --port, "8000", --scheduler, "tcp://scheduler:8786"]
    environment:
      SOLNP_TOKEN: ${SOLNP_TOKEN:?set it to a long random text}
      SOLNP_DATABASE: postgresql://solnp@database:5432/solnp
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it to a long random text}
    ports: ["${SOLNP_PUBLISH:-127.0.0.1:8000}:8000"]
    networks: [cluster, store]
    volumes: ["service:/data"]
    depends_on:
      database: {condition: service_healthy}
      scheduler: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/health')"]

  scheduler:
    <<: *solnp
    command: [dask, scheduler, --host, 0.0.0.0, --port, "8786",
              --no-dashboard, --dashboard-address, "127.0.0.1:8787"]
    networks: [cluster]
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8787/health')"]

  worker:
    <<: *solnp
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --no-nanny,
              --no-dashboard, --dashboard-address, "127.0.0.1:8788"]
    deploy: {replicas: 2}
    networks: [cluster]
    volumes: ["runs:/data"]
    depends_on:
      scheduler: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8788/health')"]

  database:
    image: postgres:17
    restart: always
    environment:
      POSTGRES_USER: solnp
      POSTGRES_DB: solnp
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it to a long random text}
    networks: [store]
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      <<: *health
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, solnp]

networks:
  cluster:
  store: {internal: true}

volumes:
  database:
  runs:
  service:
