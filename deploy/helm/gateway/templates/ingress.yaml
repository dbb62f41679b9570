{{- if .Values.ingress.enabled -}}
{{- $ingress := .Values.ingress -}}
{{- $name := include "gateway.fullname" . -}}
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  {{- include "gateway.metadata" . | nindent 2 }}
  {{- with $ingress.annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  {{- with $ingress.className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  {{- with $ingress.tls }}
  tls: {{- toYaml . | nindent 4 }}
  {{- end }}
  rules:
    {{- range $ingress.hosts }}
    - host: {{ quote . }}
      http:
        paths:
          - { path: /, pathType: Prefix, backend: { service: { name: {{ quote $name }}, port: { name: proxy } } } }
    {{- end }}
    {{- range $ingress.adminHosts }}
    - host: {{ quote . }}
      http:
        paths:
          - { path: /, pathType: Prefix, backend: { service: { name: {{ $name }}-private, port: { name: admin } } } }
    {{- end }}
{{- end }}
