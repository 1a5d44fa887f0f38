# What compose.yaml's head reserves, by the value of DEVICE.
services:
  cpu:
    image: neupl:cpu
  cuda:
    image: neupl:cuda
    deploy:
      resources:
        reservations:
          devices:
            - {driver: nvidia, count: all, capabilities: [gpu]}
