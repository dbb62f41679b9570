{{- if include "gateway.isEdge" . -}}
{{- $service := .Values.service -}}
apiVersion: v1
kind: Service
metadata:
  {{- include "gateway.metadata" . | nindent 2 }}
  {{- with $service.annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ $service.type }}
  {{- if ne $service.type "ClusterIP" }}
  externalTrafficPolicy: {{ $service.externalTrafficPolicy }}
  {{- end }}
  {{- with $service.loadBalancerClass }}
  loadBalancerClass: {{ quote . }}
  {{- end }}
  {{- with $service.loadBalancerSourceRanges }}
  loadBalancerSourceRanges: {{ toJson . }}
  {{- end }}
  selector:
    {{- include "gateway.selectorLabels" . | nindent 4 }}
  ports:
    - name: proxy
      port: {{ include "gateway.servicePort" . }}
      targetPort: gw-proxy
      {{- with $service.nodePort }}
      nodePort: {{ . }}
      {{- end }}
      {{- if .Values.tls.existingSecret }}
      appProtocol: https
      {{- end }}
---
# Apart from the proxy, so that making that one a LoadBalancer does not publish these.
apiVersion: v1
kind: Service
metadata:
  name: {{ include "gateway.fullname" . }}-private
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "gateway.labels" . | nindent 4 }}
    app.kubernetes.io/component: private
spec:
  selector:
    {{- include "gateway.selectorLabels" . | nindent 4 }}
  ports:
    - { name: admin, port: 8081, targetPort: gw-admin }
    - { name: internal, port: 8082, targetPort: gw-internal }
{{- end }}
