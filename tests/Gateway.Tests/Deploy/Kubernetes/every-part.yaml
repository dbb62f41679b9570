image: { repository: registry.example.com/gateway, tag: "1.2", digest: "sha256:0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef" }
commonLabels: { part-of: shop }
config:
  Gateway: { TrustedProxies: [192.0.2.0/24], Include: none-*.json }
  ReverseProxy:
    Clusters:
      api: { Destinations: { one: { Address: "http://127.0.0.1:5100" } } }
routeFiles:
  all:
    ReverseProxy:
      Routes:
        api: { ClusterId: api, Match: { Path: "/{**rest}" } }
secrets:
  redisUrl: { existingSecret: gateway-redis }
  bootstrapToken: { existingSecret: gateway-bootstrap }
  identityKey: { existingSecret: signer }
  publishedIdentityKey: { existingSecret: signer }
  oidcClientSecret: { value: "a: b # c" }
  webhookUrl: { value: "http://127.0.0.1:9/alerts" }
  webhookSecret: { value: whsec_AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA }
ports: { proxy: 9443, admin: 9081, internal: 9082 }
lifecycle: { preStop: { sleep: { seconds: 5 } } }
extraArgs: [--preserve-host]
extraEnv: [{ name: TZ, value: UTC }]
extraEnvFrom: [{ configMapRef: { name: more, optional: true } }]
extraVolumes: [{ name: scratch, emptyDir: {} }]
extraVolumeMounts: [{ name: scratch, mountPath: /scratch }]
autoscaling: { enabled: true, behavior: { scaleDown: { stabilizationWindowSeconds: 600 } } }
podDisruptionBudget: { maxUnavailable: 25% }
service: { type: LoadBalancer, nodePort: 30443, annotations: { a: b }, loadBalancerClass: example.com/lb, loadBalancerSourceRanges: [203.0.113.0/24] }
ingress:
  enabled: true
  className: traefik
  annotations: { a: b }
  hosts: ["*.api.example.com"]
  adminHosts: [keys.example.com]
  tls: [{ hosts: [keys.example.com], secretName: served }]
httpRoute: { enabled: true, annotations: { a: b }, parentRefs: [{ name: public }], hosts: [api.example.com], adminHosts: [keys.example.com] }
networkPolicy:
  enabled: true
  proxyFrom: &ingress [{ namespaceSelector: { matchLabels: { kubernetes.io/metadata.name: ingress } } }]
  adminFrom: *ingress
  internalFrom: [{ namespaceSelector: { matchLabels: { kubernetes.io/metadata.name: monitoring } } }]
serviceMonitor: { enabled: true, labels: { release: prometheus } }
serviceAccount: { create: true, annotations: { a: b } }
imagePullSecrets: [{ name: pull }]
podAnnotations: { a: b }
podLabels: { team: platform }
nodeSelector: { kubernetes.io/os: linux }
tolerations: [{ key: edge, operator: Exists }]
affinity: { podAntiAffinity: { requiredDuringSchedulingIgnoredDuringExecution: [{ topologyKey: kubernetes.io/hostname }] } }
topologySpreadConstraints: [{ maxSkew: 1, topologyKey: topology.kubernetes.io/zone, whenUnsatisfiable: ScheduleAnyway }]
extraInitContainers:
  - name: first
    image: registry.example.com/geo:1
    securityContext: &restricted
      { runAsNonRoot: true, allowPrivilegeEscalation: false, capabilities: { drop: [ALL] }, seccompProfile: { type: RuntimeDefault } }
extraContainers: [{ name: beside, image: "registry.example.com/logs:1", securityContext: *restricted }]
