# ingress-nginx was retired in March 2026. For a new cluster, see ../kubernetes/http-route.yaml.
# ingress-nginx in front, asking the gateway about each request. Without snippets it answers a 429 as a 500,
# and passes the key on to the backend.
# The gateway needs Gateway:ForwardAuth:Proxy = nginx, the controller's pod range in Gateway:TrustedProxies,
# and network policies that let the controller reach its internal port and your API. The edge base allows neither.
# Give no host a weaker rule than another with Match:Hosts: a client can have one host checked and another served.
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: api
  annotations:
    nginx.ingress.kubernetes.io/auth-url: http://gateway-private.default.svc.cluster.local:8082/auth
    nginx.ingress.kubernetes.io/auth-response-headers: X-Gateway-Key-Id,X-Gateway-Scope,X-Gateway-Permissions,X-Gateway-Subject,X-Gateway-Issuer,X-Gateway-Owner,X-Gateway-Key-Name,X-Gateway-Plan,X-Gateway-Metadata,X-Gateway-Identity
spec:
  ingressClassName: nginx
  rules:
    - host: api.example.com
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service: { name: api, port: { number: 80 } }
