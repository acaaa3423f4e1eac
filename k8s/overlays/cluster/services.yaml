apiVersion: apps/v1
kind: Deployment
metadata:
  name: cortex
spec:
  template:
    spec:
      containers:
        - name: service
          env:
            - {name: CORTEX_DATABASE_URL, value: "postgresql://cortex@postgres:5432/cortex"}
            - name: PGPASSWORD
              valueFrom:
                secretKeyRef: {name: cortex-postgres, key: password}
            - name: NATS_TOKEN
              valueFrom:
                secretKeyRef: {name: cortex-nats, key: token}
            - {name: CORTEX_NATS_URL, value: "nats://$(NATS_TOKEN)@nats:4222"}
            - {name: CORTEX_MEMORY_ADDRESS, value: "dns:///memory-replicas:50053"}
            - {name: CORTEX_COGNITION_ADDRESS, value: "dns:///cognition-replicas:50054"}
            - {name: CORTEX_CONNECTION_AGE_SECONDS, value: "30"}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: journal
spec:
  accessModes: [ReadWriteMany]
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: memory
spec:
  template:
    spec:
      containers:
        - name: service
          env:
            - {name: CORTEX_DATABASE_URL, value: "postgresql://cortex@postgres:5432/cortex"}
            - name: PGPASSWORD
              valueFrom:
                secretKeyRef: {name: cortex-postgres, key: password}
            - {name: CORTEX_CONNECTION_AGE_SECONDS, value: "30"}
            - {name: CORTEX_MEMORY_DIR, $patch: delete}
          volumeMounts:
            - {mountPath: /memory, $patch: delete}
      volumes:
        - {name: memory, $patch: delete}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: memory
$patch: delete
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: cognition
spec:
  template:
    spec:
      containers:
        - name: service
          env:
            - {name: CORTEX_MEMORY_ADDRESS, value: "dns:///memory-replicas:50053"}
            - {name: CORTEX_CONNECTION_AGE_SECONDS, value: "30"}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: gateway
spec:
  template:
    spec:
      containers:
        - name: service
          env:
            - {name: CORTEX_ADDRESS, value: "dns:///cortex-replicas:50051"}
