# kubectl create secret generic gateway-redis --from-literal=url=redis://redis:6379
# kubectl apply -k .
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [deployment.yaml, service.yaml, policies.yaml]
# patches:
#   - path: bootstrap.yaml
#   - path: load-balancer.yaml
images:
  # The image that you built from the Dockerfile.
  - { name: gateway, newName: registry.example.com/gateway, newTag: "1.2.0" }
configMapGenerator:
  - name: gateway
    files: [appsettings.json]
    # The gateway reloads the file, so an edit need not replace the pods.
    options: { disableNameSuffixHash: true }
