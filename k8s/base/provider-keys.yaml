# Cortex alone holds the keys, and sends the runner the one that a run needs.
# This is not in cortex.yaml because every-pod.yaml replaces the whole `envFrom` list.
- op: add
  path: /spec/template/spec/containers/0/envFrom/-
  value:
    secretRef: {name: cortex-providers, optional: true}
