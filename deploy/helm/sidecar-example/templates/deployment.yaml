apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ .Release.Name }}
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/name: {{ .Release.Name }} }
  template:
    metadata:
      labels: { app.kubernetes.io/name: {{ .Release.Name }} }
      annotations:
        {{- include "gateway.podAnnotations" .Subcharts.gateway | nindent 8 }}
    spec:
      automountServiceAccountToken: false
      initContainers:
        {{- include "gateway.initContainers" .Subcharts.gateway | nindent 8 }}
      containers:
        # Your API. It listens on 127.0.0.1:5100, so that the gateway is the only way in.
        - name: api
          image: {{ .Values.image }}
          # It must outlive the gateway's drain.
          lifecycle: { preStop: { sleep: { seconds: 15 } } }
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }
        {{- include "gateway.containers" .Subcharts.gateway | nindent 8 }}
      volumes:
        {{- include "gateway.volumes" .Subcharts.gateway | nindent 8 }}
