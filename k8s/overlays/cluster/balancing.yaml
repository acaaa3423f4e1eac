# These names give every replica's address, so gRPC balances calls, not connections.
apiVersion: v1
kind: Service
metadata:
  name: cortex-replicas
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: cortex}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
---
apiVersion: v1
kind: Service
metadata:
  name: memory-replicas
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: memory}
  ports:
    - {name: grpc, port: 50053, targetPort: grpc}
---
apiVersion: v1
kind: Service
metadata:
  name: cognition-replicas
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: cognition}
  ports:
    - {name: grpc, port: 50054, targetPort: grpc}
