{{/* Stops a release that could not work, or that would ignore a value. */}}
{{- define "gateway.check" -}}
{{- $values := .Values -}}

{{- if not $values.image.repository -}}
  {{- fail "Set image.repository to the image that you built from the Dockerfile." -}}
{{- end -}}

{{- $hasRoutes := include "gateway.settingsUnder" (list . (list "ReverseProxy:Routes" "Gateway:Include")) -}}
{{- if not (or $hasRoutes $values.routeFiles $values.extraArgs) -}}
  {{- fail "There are no routes. Add them under config.ReverseProxy, or as routeFiles." -}}
{{- end -}}

{{- range $name, $content := $values.routeFiles -}}
  {{- $fields := kindIs "string" $content | ternary $content (keys (kindIs "map" $content | ternary $content dict) | join " ") -}}
  {{- if not (contains "reverseproxy" (lower $fields)) -}}
    {{- fail (printf "routeFiles.%s has no ReverseProxy. Use --set-file, and a name with no dot: routeFiles.shop=routes.d/shop.json" $name) -}}
  {{- end -}}
{{- end -}}

{{- if ne (values $values.ports | toStrings | uniq | len) 3 -}}
  {{- fail "Give each of ports a number of its own." -}}
{{- end -}}

{{- range $name, $secret := $values.secrets -}}
  {{- if and $secret.value $secret.existingSecret -}}
    {{- fail (printf "secrets.%s has a value and an existingSecret. Keep one." $name) -}}
  {{- end -}}
{{- end -}}

{{- if and $values.secrets.bootstrapToken.value (lt (len (trim $values.secrets.bootstrapToken.value)) 32) -}}
  {{- fail "secrets.bootstrapToken must have 32 characters or more, such as `openssl rand -hex 32` prints." -}}
{{- end -}}

{{- /* The first four would lie in the ConfigMap for all to read. The pod's variables would override the others. */ -}}
{{- $belongElsewhere := dict
  "ConnectionStrings:Redis" "secrets.redisUrl"
  "Gateway:Dashboard:Oidc:ClientSecret" "secrets.oidcClientSecret"
  "Gateway:Alerts:WebhookSecret" "secrets.webhookSecret"
  "Gateway:Alerts:WebhookUrl" "secrets.webhookUrl"
  "Gateway:DataDirectory" "persistence"
  "Kestrel:Endpoints:Proxy:Url" "ports.proxy and tls"
  "Kestrel:Endpoints:Admin:Url" "ports.admin"
  "Kestrel:Endpoints:Internal:Url" "ports.internal" -}}
{{- range $path, $instead := $belongElsewhere -}}
  {{- if include "gateway.settingsUnder" (list $ (list $path)) -}}
    {{- fail (printf "Take %s out of config, and use %s." $path $instead) -}}
  {{- end -}}
{{- end -}}

{{- range $name, $path := dict "identityKey" "Gateway:Identity:SigningKeyFile" "publishedIdentityKey" "Gateway:Identity:PublishedKeyFiles" -}}
  {{- if and (include "gateway.secretOf" (list $ $name)) (include "gateway.settingsUnder" (list $ (list $path))) -}}
    {{- fail (printf "secrets.%s would override %s in config. Keep one." $name $path) -}}
  {{- end -}}
{{- end -}}

{{- if and (include "gateway.hasRedis" .) (or $values.persistence.existingClaim $values.persistence.storageClass) -}}
  {{- fail "persistence is for the embedded store, and secrets.redisUrl is set. Keep one." -}}
{{- end -}}

{{- if include "gateway.isEdge" . -}}
  {{- include "gateway.checkEdge" . -}}
{{- else -}}
  {{- include "gateway.checkSidecar" . -}}
{{- end -}}
{{- end }}

{{- define "gateway.checkEdge" -}}
{{- $values := .Values -}}
{{- if and (include "gateway.mayHaveSeveralPods" .) (not (include "gateway.hasRedis" .)) -}}
  {{- fail "Several replicas need Redis, or each would have keys of its own. Set secrets.redisUrl, or keep to one replica." -}}
{{- end -}}

{{- if gt (int $values.autoscaling.minReplicas) (int $values.autoscaling.maxReplicas) -}}
  {{- fail "autoscaling.minReplicas is above its maxReplicas." -}}
{{- end -}}

{{- /* A pod that is killed before its last 6 s of writes loses bills. */ -}}
{{- $delay := include "gateway.secondsOf" (list . "Gateway:Shutdown:Delay" 3) | atoi -}}
{{- $drain := include "gateway.secondsOf" (list . "Gateway:Shutdown:Drain" 10) | atoi -}}
{{- $shutdown := add $delay $drain 6 -}}
{{- if gt $shutdown (int64 $values.terminationGracePeriodSeconds) -}}
  {{- fail (printf "A shutdown can take %d s with these settings. Raise terminationGracePeriodSeconds to that or more." $shutdown) -}}
{{- end -}}

{{- if and $values.service.nodePort (eq $values.service.type "ClusterIP") -}}
  {{- fail "service.nodePort needs a service.type of NodePort or LoadBalancer." -}}
{{- end -}}

{{- range $name := list "loadBalancerClass" "loadBalancerSourceRanges" -}}
  {{- if and (index $values.service $name) (ne $values.service.type "LoadBalancer") -}}
    {{- fail (printf "service.%s needs a service.type of LoadBalancer." $name) -}}
  {{- end -}}
{{- end -}}

{{- $policy := $values.networkPolicy -}}
{{- if and (not $policy.enabled) (or $policy.proxyFrom $policy.adminFrom $policy.internalFrom) -}}
  {{- fail "networkPolicy lists peers and is not enabled, which would admit everyone. Enable it, or empty its lists." -}}
{{- end -}}

{{- range $name := list "ingress" "httpRoute" -}}
  {{- $front := index $values $name -}}
  {{- if and $front.enabled (not (or $front.hosts $front.adminHosts)) -}}
    {{- fail (printf "%s is enabled and has no hosts." $name) -}}
  {{- end -}}
  {{- if and $front.enabled $values.tls.existingSecret -}}
    {{- fail (printf "With tls the proxy speaks HTTPS, and the controller of %s would send it HTTP. End TLS in one of the two." $name) -}}
  {{- end -}}
  {{- if and $front.enabled $front.adminHosts $values.networkPolicy.enabled (not $values.networkPolicy.adminFrom) -}}
    {{- fail (printf "%s has adminHosts, and networkPolicy.adminFrom admits nobody. List the controller there." $name) -}}
  {{- end -}}
{{- end -}}

{{- if and $values.httpRoute.enabled (not $values.httpRoute.parentRefs) -}}
  {{- fail "httpRoute is enabled and has no parentRefs." -}}
{{- end -}}

{{- if and $values.networkPolicy.enabled (not $values.networkPolicy.internalFrom) -}}
  {{- if $values.serviceMonitor.enabled -}}
    {{- fail "serviceMonitor is enabled, and networkPolicy.internalFrom admits nobody. List Prometheus there." -}}
  {{- end -}}
  {{- if include "gateway.secretOf" (list . "identityKey") -}}
    {{- fail "Backends must read the identity's public key, and networkPolicy.internalFrom admits nobody. List them there." -}}
  {{- end -}}
{{- end -}}
{{- end }}

{{- define "gateway.checkSidecar" -}}
{{- if not (include "gateway.hasRedis" .) -}}
  {{- fail "A sidecar needs Redis, or each pod would have keys of its own. Set secrets.redisUrl." -}}
{{- end -}}

{{- $values := .Values -}}
{{- $clusters := include "gateway.settingsUnder" (list . (list "ReverseProxy:Clusters")) -}}
{{- range $name, $port := $values.ports -}}
  {{- if regexMatch (printf `//(127\.0\.0\.1|localhost):%d\b` (int $port)) $clusters -}}
    {{- fail (printf "A destination has port %d of this pod, which is the gateway's own. Change ports.%s." (int $port) $name) -}}
  {{- end -}}
{{- end -}}

{{- $isSet := dict
  "replicaCount" (ne (int $values.replicaCount) 1)
  "terminationGracePeriodSeconds" (ne (int $values.terminationGracePeriodSeconds) 30)
  "podSecurityContext" (ne (toJson $values.podSecurityContext) `{"fsGroup":1654,"fsGroupChangePolicy":"OnRootMismatch"}`)
  "podDisruptionBudget" (ne (toString $values.podDisruptionBudget.maxUnavailable) "1")
  "service" (or (ne $values.service.type "ClusterIP") $values.service.port $values.service.annotations)
  "serviceAccount" (or $values.serviceAccount.create $values.serviceAccount.name) -}}
{{- range $name := list "autoscaling" "ingress" "httpRoute" "networkPolicy" "serviceMonitor" -}}
  {{- $_ := set $isSet $name (index $values $name).enabled -}}
{{- end -}}
{{- range $name := list "imagePullSecrets" "podAnnotations" "podLabels" "priorityClassName" "nodeSelector" "tolerations" "affinity"
  "topologySpreadConstraints" "extraInitContainers" "extraContainers" -}}
  {{- $_ := set $isSet $name (index $values $name) -}}
{{- end -}}

{{- range $name, $value := $isSet -}}
  {{- if $value -}}
    {{- fail (printf "%s is for the edge. For a sidecar, put it in the chart that owns the pod." $name) -}}
  {{- end -}}
{{- end -}}
{{- end }}
