# One pod for each service, with the journal and memory's SQLite on volumes.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: cortex

resources:
  - namespace.yaml
  - cortex.yaml
  - talent-runner.yaml
  - memory.yaml
  - cognition.yaml
  - gateway.yaml
  - network.yaml

patches:
  - path: every-pod.yaml
    target: {kind: Deployment}
  - path: provider-keys.yaml
    target: {kind: Deployment, name: cortex}

images:
  - {name: cortex-mesh, newTag: 0.1.0}

configMapGenerator:
  # Every service reads these. Until the issuer is yours, nobody can sign in.
  - name: cortex-settings
    literals:
      - CORTEX_HOST=0.0.0.0
      - CORTEX_AUTH=oidc
      - CORTEX_AUTH_ISSUER=https://issuer.invalid/
      - CORTEX_AUTH_AUDIENCE=https://cortex.example.com
      - CORTEX_ALLOWED_HOSTS=gateway,gateway.cortex,gateway.cortex.svc,gateway.cortex.svc.cluster.local
      - CORTEX_DRAIN_SECONDS=30
  - name: cortex-talents
    files:
      - talents/promises.md
    # Cortex reloads talents itself. A new name at each edit would restart it.
    options: {disableNameSuffixHash: true}
