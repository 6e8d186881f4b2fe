# One job on a cluster of its own, which a retry resumes from the last checkpoint. See raycluster.yaml for
# the image and the secret. The job file comes from: kubectl create configmap tsloom-job --from-file=job.yaml
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: tsloom-train
spec:
  entrypoint: tsloom train /job/job.yaml
  backoffLimit: 3
  shutdownAfterJobFinishes: true
  rayClusterSpec:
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
              volumeMounts: [{name: job, mountPath: /job}]
          volumes: [{name: job, configMap: {name: tsloom-job}}]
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
