apiVersion: v1
kind: Service
metadata:
  name: api
spec:
  selector: { app.kubernetes.io/name: api }
  ports:
    - { name: proxy, port: 80, targetPort: proxy }
---
# Apart from the proxy, so that making that one a LoadBalancer does not publish these.
apiVersion: v1
kind: Service
metadata:
  name: api-private
spec:
  selector: { app.kubernetes.io/name: api }
  ports:
    - { name: admin, port: 8081, targetPort: admin }
    - { name: internal, port: 8082, targetPort: internal }
