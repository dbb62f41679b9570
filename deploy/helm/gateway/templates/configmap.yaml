{{- include "gateway.check" . -}}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "gateway.metadata" . | nindent 2 }}
data:
  appsettings.json: |
    {{- include "gateway.appsettings" . | nindent 4 }}
  {{- range $name, $content := .Values.routeFiles }}
  {{- $text := kindIs "string" $content | ternary $content (toPrettyJson $content) }}
  {{- dict (printf "%s.routes.json" $name) $text | toYaml | nindent 2 }}
  {{- end }}
