# Nothing but DNS, unless another policy allows it.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: default
spec:
  podSelector: {}
  policyTypes: [Ingress, Egress]
  egress:
    - to:
        - namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: kube-system}}
          podSelector: {matchLabels: {k8s-app: kube-dns}}
      ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: gateway
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: gateway}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - namespaceSelector: {matchLabels: {cortex-client: "true"}}
      ports: [{port: 2468}]
  egress:
    - to:
        - podSelector: {matchLabels: {app.kubernetes.io/name: cortex}}
      ports: [{port: 50051}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: cortex
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: cortex}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector: {matchLabels: {app.kubernetes.io/name: gateway}}
        - namespaceSelector: {matchLabels: {cortex-client: "true"}}
      ports: [{port: 50051}]
    - from:
        - namespaceSelector: {matchLabels: {cortex-monitor: "true"}}
      ports: [{port: 9464}]
  egress:
    - to:
        - podSelector: {matchLabels: {app.kubernetes.io/name: talent-runner}}
      ports: [{port: 50052}]
    - to:
        - podSelector: {matchLabels: {app.kubernetes.io/name: memory}}
      ports: [{port: 50053}]
    - to:
        - podSelector: {matchLabels: {app.kubernetes.io/name: cognition}}
      ports: [{port: 50054}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: talent-runner
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: talent-runner}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector: {matchLabels: {app.kubernetes.io/name: cortex}}
      ports: [{port: 50052}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: memory
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: memory}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector: {matchLabels: {app.kubernetes.io/name: cortex}}
        - podSelector: {matchLabels: {app.kubernetes.io/name: cognition}}
      ports: [{port: 50053}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: cognition
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: cognition}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector: {matchLabels: {app.kubernetes.io/name: cortex}}
      ports: [{port: 50054}]
  egress:
    - to:
        - podSelector: {matchLabels: {app.kubernetes.io/name: memory}}
      ports: [{port: 50053}]
---
# The runner calls providers and MCP servers. Cortex fetches the issuer's keys.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: internet
spec:
  podSelector:
    matchExpressions:
      - {key: app.kubernetes.io/name, operator: In, values: [cortex, talent-runner]}
  policyTypes: [Egress]
  egress:
    - to:
        - ipBlock:
            cidr: 0.0.0.0/0
            # Other pods, the nodes and a cloud's metadata service are in these.
            except: [10.0.0.0/8, 100.64.0.0/10, 169.254.0.0/16, 172.16.0.0/12, 192.168.0.0/16]
      ports: [{port: 443}]
