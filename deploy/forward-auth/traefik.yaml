# Traefik's dynamic configuration.
# The gateway needs Gateway:ForwardAuth:Proxy = traefik, and Traefik's address in Gateway:TrustedProxies.
# Behind a load balancer, list that there too, and in the entry point's forwardedHeaders.trustedIPs.
# An entry point's readTimeout, 60 s by default, cuts longer uploads.
http:
  middlewares:
    api-keys:
      chain:
        middlewares: [api-keys-clean, api-keys-ask]
    api-keys-clean:
      headers:
        customRequestHeaders:
          # A load balancer passes on a client's own. Traefik would then ask about the request that these describe.
          X-Forwarded-Uri: ""
          X-Forwarded-Method: ""
          X-Forwarded-Host: ""
          # The backend might believe these.
          Forwarded: ""
          X-Forwarded-Port: ""
          X-Forwarded-Prefix: ""
          X-Real-Ip: ""
          X-Request-Id: ""
          # The gateway refuses a request that holds these, since it cannot take them out here.
          X-Original-URL: ""
          X-Rewrite-URL: ""
    api-keys-ask:
      forwardAuth:
        address: http://127.0.0.1:8082/auth
        # For the client's address. It is safe only after api-keys-clean.
        trustForwardHeader: true
        # Removes every header that matches, then copies the gateway's.
        authResponseHeadersRegex: "^(?i)x[-_]gateway[-_]"
        # The gateway's reply has Authorization unless that held the key. Traefik passes ?token= on.
        authResponseHeaders: [Authorization, X-Request-Id]
        maxResponseBodySize: 65536
  routers:
    api:
      rule: PathPrefix(`/`)
      middlewares: [api-keys]
      service: api
  services:
    api:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:5100
