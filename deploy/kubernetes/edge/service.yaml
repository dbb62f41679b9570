apiVersion: v1
kind: Service
metadata:
  name: gateway
spec:
  selector: { app.kubernetes.io/name: gateway }
  ports:
    - { name: proxy, port: 80, targetPort: proxy }
---
# Apart from the proxy, so that making that one a LoadBalancer does not publish these.
apiVersion: v1
kind: Service
metadata:
  name: gateway-private
spec:
  selector: { app.kubernetes.io/name: gateway }
  ports:
    - { name: admin, port: 8081, targetPort: admin }
    - { name: internal, port: 8082, targetPort: internal }
