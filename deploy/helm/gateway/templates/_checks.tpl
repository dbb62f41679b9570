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

{{- range $name, $secret := $values.secrets -}}
  {{- if and $secret.value $secret.existingSecret -}}
    {{- fail (printf "secrets.%s has a value and an existingSecret. Keep one." $name) -}}
  {{- end -}}
{{- end -}}

{{- if and $values.secrets.bootstrapToken.value (lt (len (trim $values.secrets.bootstrapToken.value)) 32) -}}
  {{- fail "secrets.bootstrapToken must have 32 characters or more, such as `openssl rand -hex 32` prints." -}}
{{- end -}}

{{- /* The first three would lie in the ConfigMap for all to read. The pod's variables would override the others. */ -}}
{{- $belongElsewhere := dict
  "ConnectionStrings:Redis" "secrets.redisUrl"
  "Gateway:Dashboard:Oidc:ClientSecret" "secrets.oidcClientSecret"
  "Gateway:Alerts:WebhookSecret" "secrets.webhookSecret"
  "Gateway:DataDirectory" "persistence"
  "Kestrel:Endpoints:Proxy:Url" "ports.proxy and tls"
  "Kestrel:Endpoints:Admin:Url" "ports.admin"
  "Kestrel:Endpoints:Internal:Url" "ports.internal" -}}
{{- range $path, $instead := $belongElsewhere -}}
  {{- if include "gateway.settingsUnder" (list $ (list $path)) -}}
    {{- fail (printf "Take %s out of config, and use %s." $path $instead) -}}
  {{- end -}}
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

{{- range $name := list "ingress" "httpRoute" -}}
  {{- $front := index $values $name -}}
  {{- if and $front.enabled (not (or $front.hosts $front.adminHosts)) -}}
    {{- fail (printf "%s is enabled and has no hosts." $name) -}}
  {{- end -}}
  {{- if and $front.enabled $front.adminHosts $values.networkPolicy.enabled (not $values.networkPolicy.adminFrom) -}}
    {{- fail (printf "%s has adminHosts, and networkPolicy.adminFrom admits nobody. List the controller there." $name) -}}
  {{- end -}}
{{- end -}}

{{- if and $values.httpRoute.enabled (not $values.httpRoute.parentRefs) -}}
  {{- fail "httpRoute is enabled and has no parentRefs." -}}
{{- end -}}

{{- if and $values.serviceMonitor.enabled $values.networkPolicy.enabled (not $values.networkPolicy.internalFrom) -}}
  {{- fail "serviceMonitor is enabled, and networkPolicy.internalFrom admits nobody. List Prometheus there." -}}
{{- end -}}
{{- end }}

{{- define "gateway.checkSidecar" -}}
{{- if not (include "gateway.hasRedis" .) -}}
  {{- fail "A sidecar needs Redis, or each pod would have keys of its own. Set secrets.redisUrl." -}}
{{- end -}}

{{- range $name := list "autoscaling" "ingress" "httpRoute" "networkPolicy" "serviceMonitor" -}}
  {{- if (index $.Values $name).enabled -}}
    {{- fail (printf "%s is for the edge. For a sidecar, put it in the chart that owns the pod." $name) -}}
  {{- end -}}
{{- end -}}

{{- $ofThePod := list "imagePullSecrets" "podAnnotations" "podLabels" "priorityClassName" "nodeSelector" "tolerations" "affinity"
  "topologySpreadConstraints" "extraInitContainers" "extraContainers" -}}
{{- range $name := $ofThePod -}}
  {{- if index $.Values $name -}}
    {{- fail (printf "%s is for the edge. For a sidecar, put it in the chart that owns the pod." $name) -}}
  {{- end -}}
{{- end -}}

{{- if ne (int .Values.replicaCount) 1 -}}
  {{- fail "replicaCount is for the edge. For a sidecar, put it in the chart that owns the pod." -}}
{{- end -}}
{{- end }}
