{{- if .Values.httpRoute.enabled }}
{{- $route := .Values.httpRoute }}
{{- $name := include "gateway.fullname" . }}
{{- $proxy := dict "service" $name "port" (include "gateway.servicePort" .) "hosts" $route.hosts }}
{{- $admin := dict "service" (printf "%s-private" $name) "port" 8081 "hosts" $route.adminHosts }}
{{- range $target := list $proxy $admin }}
{{- if $target.hosts }}
---
apiVersion: gateway.networking.k8s.io/v1
kind: HTTPRoute
metadata:
  name: {{ quote $target.service }}
  namespace: {{ $.Release.Namespace | quote }}
  labels:
    {{- include "gateway.labels" $ | nindent 4 }}
  {{- with $route.annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  parentRefs: {{- toYaml $route.parentRefs | nindent 4 }}
  hostnames: {{ toJson $target.hosts }}
  rules:
    - backendRefs:
        - { name: {{ quote $target.service }}, port: {{ $target.port }} }
      # Zero turns it off. Some controllers' default would cut streams.
      timeouts: { request: 0s }
{{- end }}
{{- end }}
{{- end }}
