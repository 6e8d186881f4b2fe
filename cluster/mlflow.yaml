# An MLflow server that only the Kubernetes cluster can reach, behind a login.
# The secret mlflow-server holds MLFLOW_FLASK_SERVER_SECRET_KEY, MLFLOW_BACKEND_STORE_URI (PostgreSQL),
# MLFLOW_ARTIFACTS_DESTINATION (s3://...) and the variables for that object store. The secret mlflow-auth holds
# basic_auth.ini, with the admin's login and the database of users.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: mlflow
spec:
  replicas: 1
  selector:
    matchLabels: {app: mlflow}
  template:
    metadata:
      labels: {app: mlflow}
    spec:
      containers:
        - name: mlflow
          image: python:3.11-slim-bookworm
          command: [sh, -c]
          args:
            - >-
              pip install 'mlflow[auth]==3.18.2' psycopg2-binary boto3 &&
              exec mlflow server --app-name basic-auth --host 0.0.0.0 --port 5000
              --allowed-hosts 'mlflow:5000,localhost:*,127.0.0.1:*'
          env:
            - {name: MLFLOW_AUTH_CONFIG_PATH, value: /auth/basic_auth.ini}
            - {name: MLFLOW_DISABLE_TELEMETRY, value: "true"}
          envFrom: [{secretRef: {name: mlflow-server}}]
          ports: [{containerPort: 5000}]
          readinessProbe:
            tcpSocket: {port: 5000}
          volumeMounts: [{name: auth, mountPath: /auth, readOnly: true}]
      volumes: [{name: auth, secret: {secretName: mlflow-auth}}]
---
apiVersion: v1
kind: Service
metadata:
  name: mlflow
spec:
  type: ClusterIP
  selector: {app: mlflow}
  ports: [{port: 5000}]
