# An MLflow server that only the Kubernetes cluster can reach, behind a login.
# The secret mlflow-server holds MLFLOW_FLASK_SERVER_SECRET_KEY, MLFLOW_BACKEND_STORE_URI (postgresql://...),
# MLFLOW_ARTIFACTS_DESTINATION (s3://...) and the variables for that object store. The secret mlflow-auth holds
# the file basic_auth.ini:
#
#   [mlflow]
#   default_permission = READ
#   database_uri = postgresql://USER:PASSWORD@HOST/mlflow_users
#   admin_username = admin
#   admin_password = AT-LEAST-12-CHARACTERS
#
# SQLAlchemy takes psycopg for postgresql://, and psycopg2 for postgresql+psycopg2://.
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
              pip install 'mlflow[auth]==3.18.2' 'psycopg[binary]==3.3.11' psycopg2-binary==2.9.13 boto3 &&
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
