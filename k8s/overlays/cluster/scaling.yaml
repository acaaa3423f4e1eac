apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: cortex
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: cortex}
  minReplicas: 2
  maxReplicas: 6
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 80}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: cortex
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: cortex}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: talent-runner
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: talent-runner}
  minReplicas: 2
  maxReplicas: 12
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 80}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: talent-runner
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: talent-runner}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: memory
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: memory}
  minReplicas: 2
  maxReplicas: 4
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 80}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: memory
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: memory}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: cognition
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: cognition}
  minReplicas: 2
  maxReplicas: 4
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 80}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: cognition
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: cognition}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: gateway
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: gateway}
  minReplicas: 2
  maxReplicas: 4
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 80}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: gateway
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: gateway}
