# The paper's TinyFighter run on KubeRay: 80 runners and one GPU learner.
# For its RWS run: paper-rws, resources.env_runners=319, and 40 replicas of the runners' group.
# It needs KubeRay 1.6 or later, the images neupl:cpu and neupl:cuda where the cluster can pull them (the
# Dockerfile's first lines build both), a bucket in place of MY-BUCKET below, and two Secrets. The operator gives
# the first to every Ray container. Only the head gets the second:
#   kubectl create secret generic neupl-ray --from-literal=auth_token="$(openssl rand -hex 32)"
#   kubectl create secret generic neupl-bucket --from-literal=AWS_ACCESS_KEY_ID=... --from-literal=AWS_SECRET_ACCESS_KEY=...
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: neupl-paper-cluster
spec:
  # A job that is tried again gets a new cluster, and goes on from the bucket's last checkpoint.
  entrypoint: >-
    neupl train paper-cluster --out s3://MY-BUCKET/paper --or-resume resources.env_runners=80
    resources.learners=1 resources.gpus_per_learner=1 resources.wait_seconds=1800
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
              envFrom:
                - secretRef: {name: neupl-bucket}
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
