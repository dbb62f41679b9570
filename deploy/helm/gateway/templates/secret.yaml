{{- $data := dict }}
{{- range $name, $secret := .Values.secrets }}
{{- if $secret.value }}
{{- $_ := set $data $name (b64enc $secret.value) }}
{{- end }}
{{- end }}
{{- if $data -}}
apiVersion: v1
kind: Secret
metadata:
  {{- include "gateway.metadata" . | nindent 2 }}
data:
  {{- toYaml $data | nindent 2 }}
{{- end }}
