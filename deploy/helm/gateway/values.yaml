# edge runs the gateway as its own Deployment. sidecar makes only its ConfigMap and Secret, for a chart that depends on
# this one and puts the gateway into its own pod.
mode: edge

image:
  # The image that you built from the Dockerfile.
  repository: ""
  # Empty is the chart's appVersion.
  tag: ""
  # Such as sha256:..., which wins over the tag.
  digest: ""
  pullPolicy: IfNotPresent

# appsettings.json. An edit is reloaded by the running pods. They are replaced only for a setting that needs a restart.
config: {}
#   Gateway:
#     TrustedProxies: [10.0.0.0/8]
#   ReverseProxy:
#     Routes:
#       api: { ClusterId: api, Match: { Path: "/{**rest}" } }
#     Clusters:
#       api: { Destinations: { one: { Address: "http://api:80" } } }

# Files of routes by name, which are included: --set-file routeFiles.shop=routes.d/shop.json
routeFiles: {}

# Each takes a value, which the chart puts into a Secret of its own, or the name of an existingSecret and the key in it.
secrets:
  # Without Redis the gateway runs as one pod, with the embedded store on a volume.
  redisUrl: { value: "", existingSecret: "", key: url }
  # The first operator key's token, of 32 characters or more.
  bootstrapToken: { value: "", existingSecret: "", key: token }
  # A P-256 private key in PEM, for the signed identity.
  identityKey: { value: "", existingSecret: "", key: identity.pem }
  # The next or the previous such key, which is only published, during a change.
  publishedIdentityKey: { value: "", existingSecret: "", key: identity.pem }
  oidcClientSecret: { value: "", existingSecret: "", key: client-secret }
  webhookUrl: { value: "", existingSecret: "", key: url }
  webhookSecret: { value: "", existingSecret: "", key: secret }

tls:
  # A Secret with tls.crt and tls.key, as cert-manager makes. The proxy listener then speaks HTTPS, behind a Service and no ingress.
  existingSecret: ""

ports: { proxy: 8080, admin: 8081, internal: 8082 }

resources:
  requests: { cpu: 250m, memory: 160Mi }
  limits: { memory: 512Mi }

securityContext:
  runAsNonRoot: true
  runAsUser: 1654
  readOnlyRootFilesystem: true
  allowPrivilegeEscalation: false
  capabilities: { drop: [ALL] }
  seccompProfile: { type: RuntimeDefault }

# For another kind of probe, also set its httpGet to null.
startupProbe:
  httpGet: { path: /healthz, port: gw-internal }
  periodSeconds: 1
  failureThreshold: 120
livenessProbe:
  httpGet: { path: /healthz, port: gw-internal }
  timeoutSeconds: 5
readinessProbe:
  httpGet: { path: /readyz, port: gw-internal }
  periodSeconds: 2
  timeoutSeconds: 2
lifecycle: {}

extraArgs: []
extraEnv: []
extraEnvFrom: []
extraVolumes: []
extraVolumeMounts: []

nameOverride: ""
fullnameOverride: ""
commonLabels: {}

# All that follows is for the edge. For a sidecar, the chart that owns the pod decides these.

replicaCount: 1

autoscaling:
  enabled: false
  minReplicas: 2
  maxReplicas: 10
  targetCPUUtilizationPercentage: 70
  behavior: {}

# Made only where there can be more than one pod.
podDisruptionBudget:
  enabled: true
  maxUnavailable: 1

# The embedded store's volume. It is kept when the release is uninstalled.
persistence:
  existingClaim: ""
  size: 5Gi
  # Choose one of block volumes. Empty is the cluster's default.
  storageClass: ""

service:
  type: ClusterIP
  # Empty is 80, or 443 with tls.
  port: null
  nodePort: null
  annotations: {}
  # For a LoadBalancer or a NodePort. With Cluster, every client has a node's address.
  externalTrafficPolicy: Local
  loadBalancerClass: ""
  loadBalancerSourceRanges: []

# With either of these two, put the controller's pod range in config.Gateway.TrustedProxies.
ingress:
  enabled: false
  className: ""
  annotations: {}
  hosts: []
  # Hosts for the dashboard, the portal and the management API.
  adminHosts: []
  tls: []

httpRoute:
  enabled: false
  annotations: {}
  parentRefs: []
  hosts: []
  adminHosts: []

# Each list holds the peers of a NetworkPolicy. An empty proxyFrom admits everyone, and the other two nobody.
networkPolicy:
  enabled: false
  proxyFrom: []
  adminFrom: []
  internalFrom: []

serviceMonitor:
  enabled: false
  labels: {}
  interval: 30s

serviceAccount:
  create: false
  name: ""
  annotations: {}

podSecurityContext:
  fsGroup: 1654
  fsGroupChangePolicy: OnRootMismatch

# At least Gateway:Shutdown:Delay, Gateway:Shutdown:Drain and any preStop together, and 6 s more.
terminationGracePeriodSeconds: 30
imagePullSecrets: []
podAnnotations: {}
podLabels: {}
priorityClassName: ""
nodeSelector: {}
tolerations: []
affinity: {}
topologySpreadConstraints: []
extraInitContainers: []
extraContainers: []
