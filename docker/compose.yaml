# export RAY_AUTH_TOKEN=$(openssl rand -hex 32)
# docker compose -f docker/compose.yaml up -d --scale worker=4
# docker compose -f docker/compose.yaml exec head neupl train tinyfighter --address auto --out /runs/first
# With DEVICE=cuda exported too, the head gets the machine's GPUs, for the learner in the driver.
name: neupl

x-node: &node
  image: neupl:${DEVICE:-cpu}
  init: true
  shm_size: 2gb
  environment:
    RAY_AUTH_MODE: token
    RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?Set RAY_AUTH_TOKEN to a long random secret.}

services:
  head:
    <<: *node
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args:
        DEVICE: ${DEVICE:-cpu}
    extends:
      file: compose.devices.yaml
      service: ${DEVICE:-cpu}
    # The head's cores are left to the driver and its learner.
    command: ray start --head --block --port=6379 --num-cpus=0 --dashboard-host=0.0.0.0 --disable-usage-stats
    ports:
      - 127.0.0.1:8265:8265
    volumes:
      - runs:/runs
    healthcheck:
      test: ray health-check --address=127.0.0.1:6379
      interval: 10s
      start_period: 30s

  worker:
    <<: *node
    pull_policy: never
    command: ray start --block --address=head:6379 --num-cpus=1
    restart: unless-stopped
    depends_on:
      head:
        condition: service_healthy

  tensorboard:
    image: neupl:${DEVICE:-cpu}
    pull_policy: never
    command: tensorboard --logdir=/runs --host=0.0.0.0 --port=6006
    ports:
      - 127.0.0.1:6006:6006
    volumes:
      - runs:/runs:ro
    depends_on:
      - head

volumes:
  runs:
