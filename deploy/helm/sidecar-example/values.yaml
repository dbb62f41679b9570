image: registry.example.com/api:1.0.0

# The values of the gateway's chart.
gateway:
  mode: sidecar
  image: { repository: registry.example.com/gateway }
  secrets:
    redisUrl: { existingSecret: gateway-redis }
    bootstrapToken: { existingSecret: gateway-bootstrap }
  config:
    ReverseProxy:
      Routes:
        api: { ClusterId: api, Match: { Path: "/{**rest}" } }
      Clusters:
        api: { Destinations: { one: { Address: "http://127.0.0.1:5100" } } }
