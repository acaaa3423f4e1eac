apiVersion: v1
kind: Namespace
metadata:
  name: cortex
  labels:
    pod-security.kubernetes.io/enforce: restricted
