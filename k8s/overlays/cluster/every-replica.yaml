apiVersion: apps/v1
kind: Deployment
metadata:
  name: every-replica
spec:
  # The autoscaler owns the number. With one here, each apply would reset it.
  replicas: null
  strategy:
    type: RollingUpdate
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  template:
    spec:
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchExpressions: [{key: app.kubernetes.io/name, operator: Exists}]
          matchLabelKeys: [pod-template-hash]
