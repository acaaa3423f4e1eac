apiVersion: apps/v1
kind: Deployment
metadata:
  name: talent-runner
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: talent-runner}
  template:
    metadata:
      labels: {app.kubernetes.io/name: talent-runner}
    spec:
      # Gives the pod a first process that reaps what command tools leave behind.
      shareProcessNamespace: true
      containers:
        - name: service
          command: [cortex, serve, talent_runner]
          env:
            - {name: CORTEX_LISTEN_PORT, value: "50052"}
            # Makes Cortex look the name up again, and so find new replicas.
            - {name: CORTEX_CONNECTION_AGE_SECONDS, value: "30"}
            - name: CORTEX_SERVICE_TOKEN
              valueFrom:
                secretKeyRef: {name: cortex-service-token, key: token}
          ports:
            - {name: grpc, containerPort: 50052}
          startupProbe:
            grpc: {port: 50052}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 90
          readinessProbe:
            grpc: {port: 50052}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            grpc: {port: 50052}
            timeoutSeconds: 10
            failureThreshold: 6
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {cpu: "2", memory: 2Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: talent-runner
spec:
  # The name gives every replica's address, so gRPC balances runs, not connections.
  clusterIP: None
  selector: {app.kubernetes.io/name: talent-runner}
  ports:
    - {name: grpc, port: 50052, targetPort: grpc}
