apiVersion: v1
kind: Service
metadata:
  name: {{ .Release.Name }}
spec:
  selector: { app.kubernetes.io/name: {{ .Release.Name }} }
  ports:
    - { name: http, port: 80, targetPort: gw-proxy }
