# A patch that makes the first operator key from a Secret. Turn it on in kustomization.yaml.
# kubectl create secret generic gateway-bootstrap --from-literal=token="$(openssl rand -hex 32)"
apiVersion: apps/v1
kind: Deployment
metadata:
  name: api
spec:
  template:
    spec:
      initContainers:
        - name: bootstrap
          image: gateway
          args: [bootstrap, --token-file, /run/gateway/bootstrap/token]
          env:
            - name: ConnectionStrings__Redis
              valueFrom:
                secretKeyRef: { name: gateway-redis, key: url }
          resources:
            requests: { cpu: 100m, memory: 160Mi }
            limits: { memory: 512Mi }
          securityContext:
            runAsNonRoot: true
            runAsUser: 1654
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }
          volumeMounts:
            - { name: settings, mountPath: /etc/gateway, readOnly: true }
            - { name: tmp, mountPath: /tmp }
            - { name: bootstrap, mountPath: /run/gateway/bootstrap, readOnly: true }
      volumes:
        - name: bootstrap
          secret: { secretName: gateway-bootstrap }
