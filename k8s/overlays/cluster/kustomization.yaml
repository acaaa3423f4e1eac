# Replicas of every service, on PostgreSQL, NATS and a shared journal volume.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: cortex

resources:
  - ../../base
  - postgres.yaml
  - nats.yaml
  - balancing.yaml
  - scaling.yaml
  - network.yaml

patches:
  - path: services.yaml
  - path: every-replica.yaml
    target: {kind: Deployment, name: cortex|talent-runner|memory|cognition|gateway}
