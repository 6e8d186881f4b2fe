# A standing cluster for KubeRay 1.6 or later, whose GPU workers scale from zero. Set `image` to your build.
# KubeRay makes the token, in a secret named after the cluster. The secret tsloom-credentials holds
# MLFLOW_TRACKING_URI and the variables for your object store.
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: tsloom
spec:
  rayVersion: "2.61.0"
  authOptions: {mode: token}
  enableInTreeAutoscaling: true
  autoscalerOptions: {version: v2, idleTimeoutSeconds: 300}
  headGroupSpec:
    serviceType: ClusterIP
    # No CPUs to give, so that training never lands on the head.
    rayStartParams: {num-cpus: "0"}
    template:
      spec:
        restartPolicy: Never
        terminationGracePeriodSeconds: 120
        containers:
          - name: ray-head
            image: tsloom:latest
            envFrom: [{secretRef: {name: tsloom-credentials}}]
            resources:
              requests: {cpu: "4", memory: 16Gi}
              limits: {memory: 16Gi}
  workerGroupSpecs:
    - groupName: gpu
      replicas: 0
      minReplicas: 0
      maxReplicas: 8
      rayStartParams: {}
      template:
        spec:
          restartPolicy: Never
          terminationGracePeriodSeconds: 120
          tolerations: [{key: nvidia.com/gpu, operator: Exists, effect: NoSchedule}]
          containers:
            - name: ray-worker
              image: tsloom:latest
              envFrom: [{secretRef: {name: tsloom-credentials}}]
              resources:
                requests: {cpu: "6", memory: 32Gi, nvidia.com/gpu: "1"}
                limits: {cpu: "6", memory: 32Gi, nvidia.com/gpu: "1"}
