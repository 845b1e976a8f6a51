# Secrets come from the environment, or from a file .env beside this one. See docs/operating/operations.md.
name: swellcast

x-settings: &settings
  SWELLCAST_DATABASE_URL: postgresql://swellcast:${POSTGRES_PASSWORD:?set it to letters and digits}@postgres:5432/swellcast
  PREFECT_API_URL: http://prefect:4200/api
  PREFECT_API_AUTH_STRING: swellcast:${PREFECT_PASSWORD:?set it to letters and digits}

x-role: &role
  image: swellcast:cpu
  # One service builds each image, as two builds of one tag collide. No registry has them.
  pull_policy: never
  init: true
  read_only: true
  tmpfs: [/tmp, "/var/lib/swellcast:uid=10001,mode=0700"]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: &logging { driver: json-file, options: { max-size: 20m, max-file: "2" } }
  restart: unless-stopped
  # Any other setting, the same for every role.
  env_file: [{ path: swellcast.env, required: false }]
  environment: *settings

x-checks: &checks { interval: 30s, timeout: 15s, retries: 3, start_period: 180s }

# Not required: a default site that could not be added must not stop the forecasts of the others.
x-migrated: &migrated
  migrate: { condition: service_completed_successfully, required: false }

services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    shm_size: 256m
    logging: *logging
    environment:
      POSTGRES_USER: swellcast
      POSTGRES_DB: swellcast
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it to letters and digits}
    volumes: ["postgres:/var/lib/postgresql"]
    healthcheck:
      <<: *checks
      # Over TCP: while the image sets up a new database, a passing server answers on the socket.
      test: [CMD, pg_isready, --quiet, --host=127.0.0.1, --port=5432, --username=swellcast]

  # From our image, so that the server and its clients are of one version.
  prefect:
    <<: *role
    build: { context: .., dockerfile: infra/Dockerfile, target: cpu }
    command: [uvicorn, --factory, "prefect.server.api.server:create_app", --no-access-log, --host=0.0.0.0, --port=4200]
    env_file: []
    environment:
      PREFECT_HOME: /var/lib/swellcast
      PREFECT_SERVER_API_AUTH_STRING: swellcast:${PREFECT_PASSWORD:?set it to letters and digits}
      PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200
      PREFECT_SERVER_UI_API_URL: http://127.0.0.1:4200/api
      PREFECT_SERVER_UI_STATIC_DIRECTORY: /var/lib/swellcast/ui
      PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT: "false"
      PREFECT_SERVER_REGISTER_BLOCKS_ON_START: "false"
      PREFECT_SERVER_ANALYTICS_ENABLED: "false"
      DO_NOT_TRACK: "1"
    tmpfs: [/tmp]
    volumes: ["prefect:/var/lib/swellcast"]
    ports: ["127.0.0.1:4200:4200"]
    healthcheck:
      <<: *checks
      test: [CMD, python, health.py, url, "http://127.0.0.1:4200/api/health"]

  migrate:
    <<: *role
    command: [swellcast, deploy]
    restart: "no"
    depends_on:
      postgres: { condition: service_healthy }
      prefect: { condition: service_healthy }

  worker-cpu:
    <<: *role
    command: [swellcast, worker, --pool=cpu, --name=cpu-1]
    depends_on: *migrated
    healthcheck:
      <<: *checks
      test: [CMD, python, health.py, worker, cpu, cpu-1]

  worker-gpu:
    <<: *role
    image: swellcast:cuda
    build: { context: .., dockerfile: infra/Dockerfile, target: cuda }
    command: [swellcast, worker, --pool=gpu, --name=gpu-1, --limit=1]
    depends_on: *migrated
    deploy:
      resources:
        reservations:
          devices: [{ driver: nvidia, count: 1, capabilities: [gpu] }]
    healthcheck:
      <<: *checks
      test: [CMD, python, health.py, worker, gpu, gpu-1]

  # It waits for Postgres alone, as it has to serve forecasts and raise the alarm when Prefect does not start.
  dashboard:
    <<: *role
    command: [swellcast, dashboard, --host=0.0.0.0, --port=8501]
    ports: ["127.0.0.1:8501:8501"]
    depends_on:
      postgres: { condition: service_healthy }
    healthcheck:
      <<: *checks
      test: [CMD, python, health.py, url, "http://127.0.0.1:8501/api/v1/ready"]

volumes:
  postgres:
  prefect:
