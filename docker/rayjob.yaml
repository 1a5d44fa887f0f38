# The paper's TinyFighter run on KubeRay: 80 runners and one GPU learner.
# For its RWS run: paper-rws, resources.env_runners=319, and 40 replicas of the runners' group.
# It needs KubeRay 1.6 or later, the images neupl:cpu and neupl:cuda where the cluster can pull them (the
# Dockerfile's first lines build both), and a Secret, which the operator reads and gives to every Ray container:
#   kubectl create secret generic neupl-ray --from-literal=auth_token="$(openssl rand -hex 32)"
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: neupl-runs
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 20Gi
---
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: neupl-paper-cluster
spec:
  # A job that is tried again goes on from its last checkpoint.
  entrypoint: >-
    sh -c 'if [ -e /runs/paper/config.yaml ]; then exec neupl train --resume /runs/paper; else exec
    neupl train paper-cluster --out /runs/paper resources.env_runners=80 resources.learners=1
    resources.gpus_per_learner=1 resources.wait_seconds=1800; fi'
  backoffLimit: 10
  shutdownAfterJobFinishes: true
  submitterPodTemplate:
    spec:
      restartPolicy: Never
      containers:
        - name: submitter
          image: neupl:cpu
          env:
            - name: RAY_AUTH_MODE
              value: token
            - name: RAY_AUTH_TOKEN
              valueFrom:
                secretKeyRef: {name: neupl-ray, key: auth_token}
  rayClusterSpec:
    rayVersion: 2.61.0
    authOptions:
      mode: token
      secretName: neupl-ray
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"
      template:
        spec:
          securityContext: {runAsNonRoot: true, fsGroup: 1000}
          containers:
            - name: head
              image: neupl:cpu
              resources:
                limits: {cpu: "4", memory: 16Gi}
              volumeMounts:
                - {name: runs, mountPath: /runs}
          volumes:
            - name: runs
              persistentVolumeClaim: {claimName: neupl-runs}
    workerGroupSpecs:
      - groupName: learner
        replicas: 1
        minReplicas: 1
        maxReplicas: 1
        rayStartParams:
          num-cpus: "0"  # so that no runner lands here
        template:
          spec:
            containers:
              - name: learner
                image: neupl:cuda
                resources:
                  limits: {cpu: "4", memory: 16Gi, nvidia.com/gpu: "1"}
      - groupName: runners
        replicas: 10
        minReplicas: 10
        maxReplicas: 40
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: runners
                image: neupl:cpu
                resources:
                  limits: {cpu: "8", memory: 10Gi}
