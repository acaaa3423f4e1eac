apiVersion: apps/v1
kind: Deployment
metadata:
  name: cognition
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: cognition}
  template:
    metadata:
      labels: {app.kubernetes.io/name: cognition}
    spec:
      containers:
        - name: service
          command: [cortex, serve, cognition]
          env:
            - {name: CORTEX_LISTEN_PORT, value: "50054"}
            - {name: CORTEX_MEMORY_ADDRESS, value: "memory:50053"}
            - name: CORTEX_SERVICE_TOKEN
              valueFrom:
                secretKeyRef: {name: cortex-service-token, key: token}
          ports:
            - {name: grpc, containerPort: 50054}
          startupProbe:
            grpc: {port: 50054}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 90
          readinessProbe:
            grpc: {port: 50054}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            grpc: {port: 50054}
            timeoutSeconds: 10
            failureThreshold: 6
          resources:
            requests: {cpu: 250m, memory: 128Mi}
            limits: {cpu: "1", memory: 512Mi}
---
apiVersion: v1
kind: Service
metadata:
  name: cognition
spec:
  selector: {app.kubernetes.io/name: cognition}
  ports:
    - {name: grpc, port: 50054, targetPort: grpc}
