apiVersion: apps/v1
kind: Deployment
metadata:
  name: memory
spec:
  # The volume attaches to one node, so the old pod must go before the new one starts.
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: memory}
  template:
    metadata:
      labels: {app.kubernetes.io/name: memory}
    spec:
      containers:
        - name: service
          command: [cortex, serve, memory]
          env:
            - {name: CORTEX_LISTEN_PORT, value: "50053"}
            - {name: CORTEX_MEMORY_DIR, value: /memory}
            - name: CORTEX_SERVICE_TOKEN
              valueFrom:
                secretKeyRef: {name: cortex-service-token, key: token}
          ports:
            - {name: grpc, containerPort: 50053}
          startupProbe:
            grpc: {port: 50053}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 90
          readinessProbe:
            grpc: {port: 50053}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            grpc: {port: 50053}
            timeoutSeconds: 10
            failureThreshold: 6
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {cpu: "2", memory: 2Gi}
          volumeMounts:
            - {name: memory, mountPath: /memory}
      volumes:
        - name: memory
          persistentVolumeClaim: {claimName: memory}
---
apiVersion: v1
kind: Service
metadata:
  name: memory
spec:
  selector: {app.kubernetes.io/name: memory}
  ports:
    - {name: grpc, port: 50053, targetPort: grpc}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: memory
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 10Gi}
