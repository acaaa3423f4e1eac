apiVersion: apps/v1
kind: Deployment
metadata:
  name: cortex
spec:
  # One process holds the journal's lock, so the old pod must go before the new one starts.
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: cortex}
  template:
    metadata:
      labels: {app.kubernetes.io/name: cortex}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
        prometheus.io/path: /metrics
    spec:
      containers:
        - name: service
          command: [cortex, serve, cortex]
          env:
            - {name: CORTEX_LISTEN_PORT, value: "50051"}
            - {name: CORTEX_METRICS_PORT, value: "9464"}
            - {name: CORTEX_JOURNAL, value: /journal}
            - {name: CORTEX_TALENTS, value: /talents}
            - {name: CORTEX_RUNNER_ADDRESS, value: "dns:///talent-runner:50052"}
            - {name: CORTEX_MEMORY_ADDRESS, value: "memory:50053"}
            - {name: CORTEX_COGNITION_ADDRESS, value: "cognition:50054"}
            - name: CORTEX_SERVICE_TOKEN
              valueFrom:
                secretKeyRef: {name: cortex-service-token, key: token}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: metrics, containerPort: 9464}
          startupProbe:
            grpc: {port: 50051}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 90
          readinessProbe:
            grpc: {port: 50051}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            grpc: {port: 50051}
            timeoutSeconds: 10
            failureThreshold: 6
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {cpu: "2", memory: 2Gi}
          volumeMounts:
            - {name: journal, mountPath: /journal}
            - {name: talents, mountPath: /talents, readOnly: true}
      volumes:
        - name: journal
          persistentVolumeClaim: {claimName: journal}
        - name: talents
          configMap: {name: cortex-talents}
---
apiVersion: v1
kind: Service
metadata:
  name: cortex
spec:
  selector: {app.kubernetes.io/name: cortex}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: journal
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 20Gi}
